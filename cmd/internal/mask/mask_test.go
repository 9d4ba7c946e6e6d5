package mask

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
)

func envelope(content string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Header><h:A xmlns:h="urn:h">` +
		content + `</h:A></s:Header><s:Body/></s:Envelope>`
}

func TestEnvelope(t *testing.T) {
	for content, want := range map[string]string{
		`<Name>ann</Name><Password>x</Password>`:             `<Name>ann</Name><Password>***</Password>`,
		`<h:Password Type='a>b' >&#120;</h:Password >`:       `<h:Password Type='a>b' >***</h:Password >`,
		`<Password><![CDATA[</Password>x]]>y</Password><B/>`: `<Password>***</Password><B/>`,
		`<Password><Password>x</Password>y</Password>`:       `<Password>***</Password>`,
		`<Auth>1</Auth><ServerAuth>2</ServerAuth>`:           `<Auth>***</Auth><ServerAuth>***</ServerAuth>`,
		`<Password/><Author>ann</Author>`:                    `<Password/><Author>ann</Author>`,
		`<NewPassword>x</NewPassword>`:                       `<NewPassword>***</NewPassword>`,
		`<!-- <Password>x</Password> --><!-- note -->`:       `<!--***--><!-- note -->`,
	} {
		message, err := soap.Parse([]byte(envelope(content)))
		require.NoError(t, err)
		assert.Equal(t, envelope(want), Envelope(message))
	}
}

func TestControls(t *testing.T) {
	assert.Equal(t, `a\u202eb`, Controls("a\u202eb"))
	assert.Equal(t, "é\\x1b[2J\\r\\u009b\t\n", Controls("é\x1b[2J\r\u009b\t\n"))
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestTracerMasksWhatItShowsAndNotWhatItSends(t *testing.T) {
	sent := envelope("<Password>hunter2</Password>")
	var utf16, zipped bytes.Buffer
	utf16.WriteString("\xFF\xFE")
	for _, b := range []byte(sent) {
		utf16.Write([]byte{b, 0})
	}
	zipper := gzip.NewWriter(&zipped)
	_, _ = io.WriteString(zipper, sent)
	require.NoError(t, zipper.Close())
	errCut := errors.New("cut")

	for name, c := range map[string]struct {
		body, encoding, shown string
		err                   error
	}{
		"UTF-16":   {utf16.String(), "", "<Password>***", nil},
		"gzip":     {zipped.String(), "gzip", "<Password>***", nil},
		"not SOAP": {"<Password>hunter2", "", "not shown: 17 bytes", nil},
		"cut off":  {sent[:130], "", "not shown", errCut},
	} {
		t.Run(name, func(t *testing.T) {
			var out strings.Builder
			client := http.Client{Transport: &Tracer{Out: &out, Base: roundTripper(func(r *http.Request) (*http.Response, error) {
				got, err := io.ReadAll(r.Body)
				assert.Equal(t, sent, string(got))
				var body io.Reader = strings.NewReader(c.body)
				if c.err != nil {
					body = io.MultiReader(body, iotest.ErrReader(c.err))
				}
				return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(body), Header: http.Header{
					"Content-Type": {"text/xml"}, "Content-Encoding": {c.encoding},
					"Set-Cookie": {"id=hunter2"}, "Location": {"http://hunter2@127.0.0.1/"},
				}}, err
			})}}
			response, err := client.Post("http://ann:hunter2@127.0.0.1/a", "text/xml", strings.NewReader(sent))
			require.NoError(t, err)
			got, err := io.ReadAll(response.Body)
			assert.Equal(t, c.err, err)
			assert.Equal(t, c.body, string(got))

			assert.Contains(t, out.String(), "> POST http://***@127.0.0.1/a\n> Authorization: ***\n")
			assert.Regexp(t, `(?m)^< .*\Q`+c.shown, out.String())
			assert.NotContains(t, out.String(), "hunter2")
		})
	}
}
