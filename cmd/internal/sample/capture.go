package sample

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/http/httputil"
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

const maxText = 32 << 20

var (
	commentOrEnvelope = regexp.MustCompile(`(?s)<!--.*?-->|<([^\s<>:/!?]+:)?Envelope[\s>]`)
	escapedEnvelope   = regexp.MustCompile(`(&lt;|\\u003[cC])(\w[\w.-]*:)?Envelope|<(\w[\w.-]*:)?Envelope\s+[\w:.-]+=\\"`)
	declaredEncoding  = regexp.MustCompile(`<\?xml[^<>]*encoding\s*=\s*["']([\w-]+)`)
	// headerLine also takes the marks of curl -v.
	headerLine = regexp.MustCompile(`(?:^|[\r\n])[ \t]*(?:[<>] )?([A-Za-z][\w-]*):[ \t]*([^\r\n]*)`)
	startLine  = regexp.MustCompile(`(?m)(^|\s)(POST \S+ HTTP/[\d.]+|HTTP/[\d.]+ [2-5]\d\d)`)
	// wireLine is one of Apache HttpClient's wire log, which is SoapUI's "http log".
	wireLine = regexp.MustCompile(`(?m)^[^"\n]*(?:>>|<<) +"(.*)"\r?$`)
)

// A capture is a saved message, without what was saved around it.
type capture struct {
	text []byte
	// start is where the Envelope begins in text.
	start int
	// header is nil if no HTTP headers were saved.
	header http.Header
	notes  []string
}

func readCapture(data []byte) (*capture, error) {
	c := &capture{}
	if err := c.decode(unpack(data)); err != nil {
		return nil, err
	}
	if joined := joinWireLog(c.text); findEnvelope(joined) >= 0 {
		c.text = unpack(joined)
	}
	c.start = findEnvelope(c.text)
	if escaped := escapedEnvelope.FindIndex(c.text); escaped != nil && (c.start < 0 || escaped[0] == c.start) {
		return nil, errors.New("the envelope is escaped, as in JSON or HTML; save it as plain XML")
	}
	if c.start < 0 {
		return nil, errors.New("no SOAP Envelope was found; save the whole message, as XML or with its HTTP headers")
	}
	c.header = readHeader(c.text[:c.start])
	return c, nil
}

func findEnvelope(text []byte) int {
	for offset := 0; ; {
		at := commentOrEnvelope.FindIndex(text[offset:])
		if at == nil {
			return -1
		}
		if text[offset+at[0]+1] != '!' {
			return offset + at[0]
		}
		offset += at[1]
	}
}

// decode believes the bytes before any label, since an editor changes only the former.
func (c *capture) decode(data []byte) error {
	if len(data) > 2*maxText {
		return xmlscan.TooLarge("file", 2*maxText)
	}
	if text, err := textfile.Decode(data); err == nil && bytes.IndexByte(data, 0) >= 0 {
		data = []byte(text)
	}
	c.text = bytes.TrimPrefix(data, []byte("\uFEFF"))
	if utf8.Valid(c.text) {
		return nil
	}
	above := data[:max(findEnvelope(data), 0)]
	_, parameters, _ := mime.ParseMediaType(readHeader(above).Get("Content-Type"))
	label := parameters["charset"]
	if declared := declaredEncoding.FindSubmatch(above); declared != nil && label == "" {
		label = string(declared[1])
	}
	if text, err := xmlscan.ToUTF8(data, label, maxText); err == nil && utf8.Valid(text) {
		c.text = text
		return nil
	}
	c.text = bytes.ToValidUTF8(c.text, []byte("\uFFFD"))
	return nil
}

// unpack undoes the chunks and the compression of a raw HTTP capture. A tool may
// have done so and kept the headers, so what does not decode stays as it is.
func unpack(data []byte) []byte {
	head, body, found := bytes.Cut(data, []byte("\r\n\r\n"))
	if !found || !startLine.Match(head) {
		return data
	}
	if plain, err := io.ReadAll(httputil.NewChunkedReader(bytes.NewReader(body))); err == nil {
		body = plain
	}
	if compressed, err := gzip.NewReader(bytes.NewReader(body)); err == nil {
		body, _ = io.ReadAll(io.LimitReader(compressed, maxText)) // The parser reports what is cut short.
	}
	return slices.Concat(head, []byte("\r\n\r\n"), body)
}

func joinWireLog(text []byte) (joined []byte) {
	for _, line := range wireLine.FindAllSubmatch(text, -1) {
		joined = append(joined, line[1]...)
	}
	joined = bytes.ReplaceAll(joined, []byte(`[\r]`), []byte("\r"))
	return bytes.ReplaceAll(joined, []byte(`[\n]`), []byte("\n"))
}

// readHeader reads the HTTP headers above an envelope. It keeps only those that are
// described, since a log's other lines look like headers too.
func readHeader(above []byte) http.Header {
	starts := startLine.FindAllIndex(above, -1)
	if starts == nil && bytes.HasPrefix(bytes.TrimSpace(above), []byte("--")) {
		return nil // These are a MIME part's.
	}
	if starts != nil {
		above = above[starts[len(starts)-1][0]:]
	}
	header := http.Header{}
	for _, line := range headerLine.FindAllSubmatch(unfold(above), -1) {
		switch name := http.CanonicalHeaderKey(string(line[1])); name {
		case "Content-Type", "Soapaction", "Authorization", "Cookie":
			header.Add(name, string(bytes.TrimSpace(line[2])))
		}
	}
	if starts == nil && header["Soapaction"] == nil && header["Authorization"] == nil {
		return nil
	}
	return header
}

var foldedParameter = regexp.MustCompile(`;\r?\n[ \t]+`)

func unfold(head []byte) []byte { return foldedParameter.ReplaceAll(head, []byte("; ")) }
