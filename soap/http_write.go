package soap

import (
	"bytes"
	"io"
	"net/http"
	"strconv"

	"github.com/soapauth/soapauth/internal/base/membody"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/mimeparts"
)

// joinUpTo is the size up to which a request is made one slice. That is cheaper
// than the separate write of the header that net/http does for other bodies.
const joinUpTo = 16 << 10

// Encode returns the message as an HTTP body in UTF-8, with its attachments,
// and sets Content-Type in h. For SOAP 1.2 that holds the action; Encode sets
// no SOAPAction. It removes Content-Encoding and Content-Length.
//
// It may be called many times. Later edits don't reach a body that it has
// returned. The caller closes the body.
func (m *Message) Encode(h http.Header) (body io.ReadCloser, length int64) {
	e := m.encoded(h)
	return e.open(), e.length
}

// EncodeRequest makes the message the body of r, as [Message.Encode] does, and
// sets GetBody and ContentLength. It does not close the body that r had.
//
// A SOAP 1.1 request always gets a quoted SOAPAction. A SOAP 1.2 request gets
// none, and keeps one that it has only if that equals the action.
func (m *Message) EncodeRequest(r *http.Request) {
	if r.Header == nil {
		r.Header = http.Header{}
	}
	e := m.encoded(r.Header)
	r.GetBody = func() (io.ReadCloser, error) { return e.openToSend(), nil }
	r.ContentLength, r.TransferEncoding = e.length, nil
	if r.RequestURI == "" {
		r.Body = e.openToSend()
	} else { // a server's request, which a handler reads
		r.Body = e.open()
	}

	key, agrees := actionHeader, false
	for name, values := range r.Header {
		if isField(name, actionHeader) {
			key = name // the caller's spelling may be the only one that its peer reads
			agrees = len(values) > 0 && unquoteAction(values[0]) == m.Action()
			delete(r.Header, name)
		}
	}
	if m.Version() == V11 || agrees {
		r.Header[key] = []string{quoteAction(m.Action())}
	}
}

// WriteResponse sends the message with the given status. Zero means
// [Message.HTTPStatus].
func (m *Message) WriteResponse(w http.ResponseWriter, status int) error {
	if status == 0 {
		status = m.HTTPStatus()
	}
	e := m.encoded(w.Header())
	w.Header()["Content-Length"] = []string{strconv.FormatInt(e.length, 10)}
	w.WriteHeader(status)
	if e.frame != nil {
		body := e.frame.Open()
		defer body.Close()
		_, err := io.Copy(w, body)
		return err
	}
	for _, segment := range e.segments {
		if _, err := w.Write(segment); err != nil {
			return err
		}
	}
	return nil
}

// HTTPStatus returns the status of a response that carries the message: 200,
// or 500 for a fault, or 400 for a SOAP 1.2 Sender fault (SOAP 1.1 section 6.2;
// SOAP 1.2 part 2 section 7.5.2.2).
func (m *Message) HTTPStatus() int {
	switch {
	case m.core().Fault().Data == nil:
		return http.StatusOK
	case m.Version() == V12 && readFault12(m.core().Abridged().Fault().Tree()).Code == FaultSender:
		return http.StatusBadRequest
	default:
		return http.StatusInternalServerError
	}
}

// An encodedBody is a snapshot of a message as an HTTP body.
type encodedBody struct {
	segments [][]byte
	frame    *mimeparts.Frame // nil for a plain envelope
	length   int64
}

// encoded also makes h describe the body.
func (m *Message) encoded(h http.Header) encodedBody {
	for name := range h {
		if isField(name, "Content-Type") || isField(name, "Content-Encoding") || isField(name, "Content-Length") {
			delete(h, name)
		}
	}
	var action string
	if m.Version() == V12 && m.Action() != "" {
		action = "; action=" + quoteAction(m.Action())
	}
	segments := (*envelope.Message)(m).Segments()
	contentType := "text/xml; charset=utf-8"
	if m.Version() == V12 {
		contentType = "application/soap+xml; charset=utf-8" + action
	}
	p := m.mimePackage()
	if p == nil {
		h["Content-Type"] = []string{contentType}
		e := encodedBody{segments: segments}
		for _, segment := range segments {
			e.length += int64(len(segment))
		}
		return e
	}
	var startInfo string
	if p.XOP { // the envelope's own type moves into parameters (XOP section 4.1)
		info := mimeparts.Quote(m.Version().MediaType() + action)
		contentType, startInfo = mimeparts.XOPType+"; charset=utf-8; type="+info, "; start-info="+info
	}
	frame := p.Frame(contentType, segments)
	h["Content-Type"] = []string{frame.ContentType + startInfo + action}
	return encodedBody{frame: frame, length: frame.Length}
}

func (e encodedBody) open() io.ReadCloser {
	if e.frame != nil {
		return e.frame.Open()
	}
	return membody.New(nil, e.segments...)
}

// openToSend prefers the type that net/http knows to be in memory.
func (e encodedBody) openToSend() io.ReadCloser {
	switch {
	case len(e.segments) == 1:
		return io.NopCloser(bytes.NewReader(e.segments[0]))
	case e.frame == nil && e.length <= joinUpTo:
		return io.NopCloser(bytes.NewReader(bytes.Join(e.segments, nil)))
	}
	return e.open()
}
