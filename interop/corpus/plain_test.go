//go:build interop

package corpus_test

import (
	"bytes"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/corpus"
	"github.com/soapauth/soapauth/soap"
)

func TestManifestReads(t *testing.T) {
	folders, err := os.ReadDir(testenv.Corpus(t))
	require.NoError(t, err)
	for _, folder := range folders {
		_, err := os.Stat(testenv.Corpus(t, folder.Name(), "MANIFEST.tsv"))
		if hasOwnManifest := err == nil; folder.IsDir() && !hasOwnManifest {
			assert.NotEmpty(t, corpus.Entries(t, folder.Name()))
		}
	}
}

func TestPlain(t *testing.T) {
	entries := corpus.Entries(t, "plain")
	files, err := os.ReadDir(testenv.Corpus(t, "plain"))
	require.NoError(t, err)
	require.Len(t, entries, len(files))
	for _, e := range entries {
		t.Run(path.Base(e.File), func(t *testing.T) {
			header, body := asHTTP(t, e)
			m, err := soap.Reader{Limits: soap.Limits{SpoolAfter: 2000}}.Read(header, bytes.NewReader(body))
			require.NoError(t, err)
			defer m.Close()
			checkFacts(t, e, m)

			outHeader := http.Header{}
			out, length := m.Encode(outHeader)
			sent := readAll(t, out)
			assert.EqualValues(t, len(sent), length)
			assert.Equal(t, strings.Contains(e.Expected, "MTOM"), strings.Contains(outHeader.Get("Content-Type"), "xop+xml"))
			again, err := soap.Reader{}.Read(outHeader, bytes.NewReader(sent))
			require.NoError(t, err)
			checkFacts(t, e, again)
			assert.Equal(t, m.Bytes(), again.Bytes())

			if len(m.Attachments()) > 0 {
				want := rawParts(t, header, body)[1:]
				assert.Equal(t, want, rawParts(t, outHeader, sent)[1:])
				for i, a := range m.Attachments() {
					assert.Equal(t, want[i], rawPart{a.Header(), readAll(t, a.Open())})
				}
			}
		})
	}
}

func asHTTP(t *testing.T, e corpus.Entry) (http.Header, []byte) {
	data, header := corpus.Read(t, e.File), http.Header{}
	switch path.Ext(e.File) {
	case ".http": // their Content-Length is wrong, so net/http can't read them
		head, body, _ := bytes.Cut(data, []byte("\r\n\r\n"))
		for _, line := range strings.Split(string(head), "\r\n")[1:] {
			name, value, _ := strings.Cut(line, ": ")
			header.Add(name, value)
		}
		return header, body
	case ".mime":
		boundary := regexp.MustCompile(`boundary (\S+),`).FindStringSubmatch(e.Expected)[1]
		header.Set("Content-Type", `multipart/related; boundary="`+boundary+`"`)
	default:
		header.Set("Content-Type", "text/xml")
	}
	return header, data
}

func checkFacts(t *testing.T, e corpus.Entry, m *soap.Message) {
	attachments := m.Attachments()
	for fact := range strings.SplitSeq(e.Expected, "; ") {
		switch kind, value, _ := strings.Cut(fact, " "); {
		case kind == "SOAP":
			assert.Equal(t, value, m.Version().String())
		case fact == "body empty":
			assert.Empty(t, m.BodyNames())
		case kind == "body":
			assert.Equal(t, "["+value+"]", fmt.Sprint(m.BodyNames()))
			assert.Nil(t, m.Fault())
		case kind == "fault":
			assert.Equal(t, value, faultCodes(t, m))
		case kind == "MTOM," || kind == "SwA,":
			assert.Contains(t, value, fmt.Sprintf(", %d part(s)", len(attachments)+1))
		case kind == "attachment":
			require.NotEmpty(t, attachments)
			a := attachments[0]
			assert.Equal(t, strings.NewReplacer("<", "", ">", "").Replace(value), a.ContentID()+" "+a.Header().Get("Content-Type"))
			attachments = attachments[1:]
		default:
			assert.Contains(t, []string{"and more", "MIME body only", "bare LF line ends", "starts with HTTP headers"}, fact)
		}
	}
}

func faultCodes(t *testing.T, m *soap.Message) string {
	f := m.Fault()
	require.NotNil(t, f)
	var codes []string
	if m.Version() == soap.V12 || len(f.Subcodes) == 0 {
		local := map[soap.Version]map[soap.FaultCode]string{
			soap.V11: {soap.FaultSender: "Client", soap.FaultReceiver: "Server"},
			soap.V12: {soap.FaultSender: "Sender", soap.FaultReceiver: "Receiver"},
		}[m.Version()][f.Code]
		codes = append(codes, soap.QName{Space: m.Version().Namespace(), Local: local}.String())
	}
	for _, subcode := range f.Subcodes {
		codes = append(codes, subcode.String())
	}
	return strings.Join(codes, " / ")
}

type rawPart struct {
	header  map[string][]string
	content []byte
}

// rawParts is the second opinion of mime/multipart.
func rawParts(t *testing.T, h http.Header, body []byte) (parts []rawPart) {
	_, params, err := mime.ParseMediaType(h.Get("Content-Type"))
	require.NoError(t, err)
	// It wants one kind of line end, and one file ends in another.
	r := multipart.NewReader(bytes.NewReader(bytes.TrimRight(body, "\r\n")), params["boundary"])
	for {
		part, err := r.NextRawPart()
		if err == io.EOF {
			return parts
		}
		require.NoError(t, err)
		parts = append(parts, rawPart{part.Header, readAll(t, part)})
	}
}

func readAll(t *testing.T, r io.Reader) []byte {
	data, err := io.ReadAll(r)
	require.NoError(t, err)
	return data
}
