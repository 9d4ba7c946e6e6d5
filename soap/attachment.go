package soap

import (
	"io"
	"net/http"
	"net/textproto"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/mimeparts"
)

// Attachment is a MIME part, other than the envelope, of a message that was
// sent as MTOM or as SOAP with Attachments. It never changes.
type Attachment struct{ part *mimeparts.Part }

// ContentID returns the part's Content-ID without its angle brackets, or "".
func (a *Attachment) ContentID() string { return a.part.ID }

// Header returns a copy of the part's header.
func (a *Attachment) Header() textproto.MIMEHeader {
	return textproto.MIMEHeader(http.Header(a.part.Header).Clone())
}

// Size returns the number of bytes that Open gives.
func (a *Attachment) Size() int64 { return a.part.Size }

// Open returns a new reader of the bytes as they were sent, still in any
// Content-Transfer-Encoding. Reads may fail after [Message.Close].
func (a *Attachment) Open() io.Reader { return a.part.Open() }

// Attachments returns the message's attachments in the order they were sent.
func (m *Message) Attachments() []*Attachment {
	p := m.mimePackage()
	if p == nil {
		return nil
	}
	var attachments []*Attachment
	for _, part := range p.Parts {
		attachments = append(attachments, &Attachment{part})
	}
	return attachments
}

// Close frees the temporary file that holds large attachments, for the message
// and all its clones. A body from [Message.Encode] that is still open stays
// readable, and keeps the file until it is closed or read to its end. Close may
// be called many times, and on a nil message.
func (m *Message) Close() error {
	if m == nil || m.mimePackage() == nil {
		return nil
	}
	return m.mimePackage().Close()
}

func (m *Message) mimePackage() *mimeparts.Package {
	p, _ := (*envelope.Message)(m).Package().(*mimeparts.Package)
	return p
}
