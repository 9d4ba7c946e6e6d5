package sample

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"net/http/httputil"
	"regexp"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

const (
	maxText      = 32 << 20
	maxLogPrefix = 256
)

var (
	commentOrEnvelope = regexp.MustCompile(`(?s)<!--.*?-->|<([^\s<>:/!?]+:)?Envelope[\s>]`)
	escapedEnvelope   = regexp.MustCompile(`(&lt;|\\u003[cC])(\w[\w.-]*:)?Envelope`)
	escapedQuote      = regexp.MustCompile(`^<\S+\s+[\w:.-]+=\\"`)
	declaredEncoding  = regexp.MustCompile(`<\?xml[^<>]*encoding\s*=\s*["']([\w-]+)`)
	number            = regexp.MustCompile(`\d+`)
	// wireLine is one of Apache HttpClient's wire log, which is SoapUI's "http log".
	wireLine   = regexp.MustCompile(`(?m)^[^"\n]*(?:>>|<<) +"(.*)"\r?$`)
	wireEscape = regexp.MustCompile(`\[(\\[rn]|0x[0-9a-f]{1,8})\]`)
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
	if joined := unpack(joinWireLog(c.text)); findEnvelope(joined) >= 0 {
		if err := c.decode(joined); err != nil {
			return nil, err
		}
	}
	if start := findEnvelope(c.text); start > 0 {
		c.text = withoutLogPrefix(c.text, start)
	}
	c.start = findEnvelope(c.text)
	if c.start < 0 && escapedEnvelope.Match(c.text) || c.start >= 0 && escapedQuote.Match(c.text[c.start:]) {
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
	label := charsetOf(readHeader(above))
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
	if !bytes.Contains(text, []byte(">> ")) && !bytes.Contains(text, []byte("<< ")) {
		return nil
	}
	for _, line := range wireLine.FindAllSubmatch(text, -1) {
		joined = append(joined, line[1]...)
	}
	return wireEscape.ReplaceAllFunc(joined, func(escape []byte) []byte {
		switch name := string(escape[1 : len(escape)-1]); name {
		case `\r`:
			return []byte("\r")
		case `\n`:
			return []byte("\n")
		default:
			code, _ := strconv.ParseUint(name, 0, 32) // The pattern admits nothing else.
			return []byte{byte(code)}
		}
	})
}

// withoutLogPrefix removes what a logger wrote before each line of an envelope. It learns
// that from the line on which the envelope starts, and lets only its numbers vary.
func withoutLogPrefix(text []byte, start int) []byte {
	prefix, _, _ := bytes.Cut(text[bytes.LastIndexByte(text[:start], '\n')+1:start], []byte("<"))
	if len(prefix) > maxLogPrefix || !number.Match(prefix) || !bytes.ContainsAny(prefix, " \t") {
		return text
	}
	pattern := number.ReplaceAllLiteralString(regexp.QuoteMeta(string(prefix)), `\d+`)
	eachLine, err := regexp.Compile("^" + pattern)
	if err != nil {
		return text
	}
	out := slices.Clone(text[:start])
	for line := range bytes.Lines(text[start:]) {
		out = append(out, line[len(eachLine.Find(line)):]...)
	}
	return out
}
