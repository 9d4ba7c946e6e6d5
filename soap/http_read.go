package soap

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/mimeparts"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Reader reads messages from HTTP. The zero value is ready to use.
type Reader struct {
	// Limits bounds each message. Zero fields take their defaults.
	Limits Limits
	// Repair, unless nil, gets the envelope as UTF-8 before it is scanned, and
	// returns the bytes to use. It is for peers that send malformed XML.
	Repair func(envelope []byte) []byte
}

// Read reads the message that h describes: a plain envelope, MTOM or SOAP with
// Attachments, with or without gzip. The envelope's namespace decides the
// version, whatever the content type says. Read leaves body open, and the
// caller closes the message.
//
// Besides the errors of [Parse] and of body, it returns [ErrMediaType],
// [ErrAmbiguousAction], and a [*SyntaxError] without a position for malformed
// MIME. An [*io/fs.PathError] means that attachments could not be spooled.
func (r Reader) Read(h http.Header, body io.Reader) (*Message, error) {
	var length int64
	if value := h.Get("Content-Length"); value != "" {
		length, _ = strconv.ParseInt(value, 10, 64) // only a hint
	}
	return r.read(h, &httpBody{raw: body, length: length})
}

// ReadRequest is [Reader.Read] for a request. It leaves the body open.
func (r Reader) ReadRequest(req *http.Request) (*Message, error) {
	return r.read(req.Header, &httpBody{raw: req.Body, length: req.ContentLength})
}

func (r Reader) read(h http.Header, body *httpBody) (*Message, error) {
	r.Limits = r.Limits.withDefaults()
	fields := fieldsOf(h)
	t, typeErr := fields.mediaType()
	// The body is set up first, since even an error page may be compressed.
	gzipped, err := fields.gzipped()
	body.prepare(gzipped, r.Limits, t.Name == multipartType)
	if err != nil {
		return nil, err
	}
	if typeErr != nil {
		return nil, typeErr
	}
	var action soleAction
	if err := action.addHeaders(fields.actions); err != nil {
		return nil, err
	}
	if err := action.addType(t); err != nil {
		return nil, err
	}
	if t.Name == multipartType {
		return r.readMultipart(body, t, action)
	}
	data, err := body.readAll(r.Limits.Envelope)
	if err != nil {
		return nil, err
	}
	return r.parse(data, t.Charset, action)
}

func (r Reader) readMultipart(body io.Reader, t mimeparts.MediaType, action soleAction) (*Message, error) {
	l := r.Limits
	p, root, err := mimeparts.Read(body, t, mimeparts.Limits{
		Root: l.Envelope, Parts: l.Parts, PartsSize: l.PartsSize, SpoolAfter: l.SpoolAfter,
	})
	switch {
	case errors.Is(err, mimeparts.ErrTooLarge):
		return nil, fmt.Errorf("soap: %w: %w", ErrTooLarge, err)
	case errors.Is(err, mimeparts.ErrLimit):
		return nil, fmt.Errorf("soap: %w: %w", ErrLimit, err)
	case errors.Is(err, mimeparts.ErrMalformed):
		return nil, mimeError{&SyntaxError{Err: err}}
	case err != nil:
		return nil, err
	}
	m, err := r.parseRoot(root, p.RootType, action)
	if err != nil {
		_ = p.Close() // the refusal matters more
		return nil, err
	}
	(*envelope.Message)(m).SetPackage(p)
	return m, nil
}

func (r Reader) parseRoot(data []byte, contentType string, action soleAction) (*Message, error) {
	t, err := parseMediaType(contentType)
	if err != nil {
		return nil, err
	}
	if t.Name != "" && t.Name != mimeparts.XOPType && !isXMLType(t.Name) {
		return nil, fmt.Errorf("%w: the root part is %.80q", ErrMediaType, t.Name)
	}
	if err := action.addType(t); err != nil {
		return nil, err
	}
	return r.parse(data, t.Charset, action)
}

func (r Reader) parse(data []byte, charset string, action soleAction) (*Message, error) {
	data, err := xmlscan.ToUTF8(data, charset, r.Limits.Envelope)
	switch {
	case errors.Is(err, xmlscan.ErrTooLarge):
		return nil, envelopeTooLarge(r.Limits.Envelope)
	case err != nil:
		if _, placed := errors.AsType[*xmlscan.Error](err); placed { // bytes that a known charset lacks
			return nil, publicError(err)
		}
		return nil, fmt.Errorf("%w: %w", ErrMediaType, err)
	}
	if r.Repair != nil {
		data = r.Repair(data)
	}
	m, err := r.Limits.Parse(data)
	if err != nil {
		return nil, err
	}
	m.SetAction(string(action))
	return m, nil
}

func envelopeTooLarge(limit int64) error {
	return publicError(xmlscan.TooLarge("envelope", limit))
}

// A mimeError is a SyntaxError that has no position to print.
type mimeError struct{ syntax *SyntaxError }

func (e mimeError) Error() string { return "soap: " + e.syntax.Err.Error() }
func (e mimeError) Unwrap() error { return e.syntax }
