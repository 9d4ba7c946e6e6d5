package clientctx

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/mimeparts"
	"github.com/soapauth/soapauth/soap"
)

// sniffLength is how far into a body we look for an Envelope.
const sniffLength = 8 << 10

// readRequest returns either the SOAP message of r, or the request to pass on.
// What looks like an envelope is never passed on, since it would go unprotected.
func readRequest(r *http.Request, limits soap.Limits) (*soap.Message, *http.Request, error) {
	if r.Method != http.MethodPost || r.Body == nil || r.Body == http.NoBody {
		return nil, r, nil
	}
	reader := soap.Reader{Limits: limits}
	contentType := r.Header.Get("Content-Type")
	seen := &bytes.Buffer{}
	if !soap.IsMediaType(contentType) {
		return readMislabelled(r, reader)
	}
	if isOtherMultipart(contentType) {
		return nil, r, nil
	}
	source := *r
	// Attachments may be too large to keep, and a body that can be had again need not be kept.
	keep := r.GetBody == nil && !strings.HasPrefix(strings.ToLower(contentType), "multipart/")
	source.Body = io.NopCloser(r.Body)
	if keep {
		source.Body = io.NopCloser(io.TeeReader(r.Body, seen))
	}
	message, err := reader.ReadRequest(&source)
	if errors.Is(err, soap.ErrNotSOAP) && keep && !looksLikeEnvelope(seen.Bytes()) {
		return nil, withBody(r, seen, r.Body), nil
	}
	_ = r.Body.Close()
	if !errors.Is(err, soap.ErrNotSOAP) || r.GetBody == nil {
		return message, nil, err
	}
	again, againErr := r.GetBody()
	if againErr != nil {
		return nil, nil, againErr
	}
	_, _ = io.CopyN(seen, again, sniffLength)
	if looksLikeEnvelope(seen.Bytes()) {
		_ = again.Close()
		return nil, nil, err
	}
	return nil, withBody(r, seen, again), nil
}

// isOtherMultipart reports a MIME package whose root is declared not to be XML.
func isOtherMultipart(contentType string) bool {
	t, err := mimeparts.ParseMediaType(contentType)
	return err == nil && t.Name == "multipart/related" && t.Type != "" && !strings.Contains(strings.ToLower(t.Type), "xml")
}

// readMislabelled secures an envelope that has no SOAP content type, and
// passes on any other body.
func readMislabelled(r *http.Request, reader soap.Reader) (*soap.Message, *http.Request, error) {
	head, err := sniff(r.Body)
	if err != nil {
		_ = r.Body.Close()
		return nil, nil, err
	}
	other := withBody(r, bytes.NewReader(head), r.Body)
	if !mayBeXML(head) || !looksLikeEnvelope(head) {
		return nil, other, nil
	}
	defer other.Body.Close()
	other.Header = http.Header{}
	for name, values := range r.Header {
		if !strings.EqualFold(name, "Content-Type") {
			other.Header[name] = values
		}
	}
	other.Header.Set("Content-Type", soap.V11.MediaType())
	message, err := reader.ReadRequest(other)
	return message, nil, err
}

// sniff reads the start of body. It stops as soon as that can't be XML, so a
// streaming body is not held up.
func sniff(body io.Reader) ([]byte, error) {
	head := make([]byte, 0, sniffLength)
	for len(head) < cap(head) && mayBeXML(head) {
		n, err := body.Read(head[len(head):cap(head)])
		head = head[:len(head)+n]
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
	}
	return head, nil
}

func mayBeXML(head []byte) bool {
	const marksAndBlanks = "\xef\xbb\xbf\xfe\xff\x00 \t\r\n"
	for _, b := range head {
		if strings.IndexByte(marksAndBlanks, b) < 0 {
			return b == '<'
		}
	}
	return true
}

func looksLikeEnvelope(data []byte) bool {
	// Without its zero bytes, the markup of UTF-16 reads as ASCII.
	head := bytes.ReplaceAll(data[:min(len(data), sniffLength)], []byte{0}, nil)
	return bytes.Contains(head, []byte("Envelope")) &&
		(bytes.Contains(head, []byte(soap.V11.Namespace())) || bytes.Contains(head, []byte(soap.V12.Namespace())))
}

// withBody returns a copy of r whose body is what was read, and then the rest.
func withBody(r *http.Request, read io.Reader, rest io.ReadCloser) *http.Request {
	other := *r
	other.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(read, rest), rest}
	return &other
}
