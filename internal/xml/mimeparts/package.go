// Package mimeparts reads and writes the multipart/related packages (RFC 2387)
// of MTOM and SOAP with Attachments. [Read] returns the root's content and
// keeps every other part as it was sent; [Package.Frame] writes them again in
// a form that leaves the next parser no choice about which part is the root.
package mimeparts

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/quotedprintable"
	"net/textproto"
	"net/url"
	"strings"
)

// The causes of a refusal.
var (
	ErrMalformed = errors.New("malformed MIME")
	ErrTooLarge  = errors.New("MIME size limit")
	ErrLimit     = errors.New("MIME limit")
)

// ErrClosed reports a read of spooled content after [Package.Close].
var ErrClosed = errors.New("the message's attachments were closed")

// XOPType is the media type of the root of an MTOM package.
const XOPType = "application/xop+xml"

// Package is the parts around an envelope. It never changes, and is safe for
// concurrent use.
type Package struct {
	// XOP tells MTOM from SOAP with Attachments.
	XOP bool
	// RootType is the root's Content-Type as it was sent, if any.
	RootType string
	// Parts are all but the root, in the order in which they were sent.
	Parts []*Part

	rootID, rootLocation string
	byID                 map[string]*Part // by idKey
	spool                *spool
}

// Part is an attachment.
type Part struct {
	// ID is the Content-ID without its brackets. It may be empty.
	ID string
	// Header must not be changed.
	Header textproto.MIMEHeader
	// Size is the length of the content as it was sent.
	Size int64

	rawHeader []byte // with CRLF line ends, and the blank line
	offset    int64
	spool     *spool
}

// Open returns the content as it was sent.
func (p *Part) Open() io.Reader { return io.NewSectionReader(p.spool, p.offset, p.Size) }

// Decoded returns the content without its Content-Transfer-Encoding.
func (p *Part) Decoded() (io.Reader, error) { return decode(p.Header, p.Open()) }

func decode(h textproto.MIMEHeader, r io.Reader) (io.Reader, error) {
	switch name := strings.ToLower(h.Get("Content-Transfer-Encoding")); name {
	case "", "binary", "8bit", "7bit":
		return r, nil
	case "base64":
		return base64.NewDecoder(base64.StdEncoding, r), nil
	case "quoted-printable":
		return quotedprintable.NewReader(r), nil
	default:
		return nil, fmt.Errorf("%w: unknown Content-Transfer-Encoding %.40q", ErrMalformed, name)
	}
}

// Find returns the part that a cid: URL names (RFC 2392), or nil.
func (p *Package) Find(cidURL string) *Part {
	scheme, id, _ := strings.Cut(cidURL, ":")
	if !strings.EqualFold(scheme, "cid") {
		return nil
	}
	// Some stacks escape the Content-ID as they do the URL, or neither.
	if part := p.byID[idKey(id)]; part != nil && unescape(bareID(part.ID)) == unescape(id) {
		return part
	}
	return nil
}

// Without returns a package that lacks the given parts. The two share their
// storage, so closing one closes both.
func (p *Package) Without(parts ...*Part) *Package {
	derived := *p
	derived.Parts, derived.byID = nil, map[string]*Part{}
	gone := make(map[*Part]bool, len(parts))
	for _, part := range parts {
		gone[part] = true
	}
	for _, part := range p.Parts {
		if !gone[part] {
			derived.add(part)
		}
	}
	return &derived
}

func (p *Package) add(part *Part) {
	p.Parts = append(p.Parts, part)
	if part.ID != "" {
		p.byID[idKey(part.ID)] = part
	}
}

// Close frees the temporary file, if there is one, once every open body has
// been read or closed. It may be called many times.
func (p *Package) Close() error { return p.spool.close() }

func contentID(value string) string {
	return trimBlank(strings.TrimSuffix(strings.TrimPrefix(trimBlank(value), "<"), ">"))
}

func bareID(id string) string { return strings.TrimPrefix(id, "cid:") }

// idKey is the same for Content-IDs that a lenient parser may confuse.
func idKey(id string) string { return bareID(strings.ToLower(unescape(id))) }

func unescape(s string) string {
	if plain, err := url.PathUnescape(s); err == nil {
		return plain
	}
	return s
}
