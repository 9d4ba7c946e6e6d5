package header

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/mimeparts"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
)

// PackageOf returns the MIME package that a message came in, or nil.
func PackageOf(m *envelope.Message) *mimeparts.Package {
	p, _ := m.Package().(*mimeparts.Package)
	return p
}

// InlineXOP replaces each xop:Include by its part in Base64 (XOP §3.2), and
// takes those parts out of the package.
func InlineXOP(m *envelope.Message) error {
	p := PackageOf(m)
	if p == nil || !p.XOP {
		return nil
	}
	includes, err := findIncludes(m.Bytes(), p)
	if err != nil || len(includes) == 0 {
		return err
	}
	var edits []envelope.Edit
	var parts []*mimeparts.Part
	limit := m.Limits().Envelope
	room := limit - int64(m.Len())
	for _, in := range includes {
		room += int64(in.End - in.Start)
		text, err := encodePart(in.part, room)
		if err != nil {
			return err
		}
		room -= int64(len(text))
		if room < 0 {
			return xmlscan.TooLarge("envelope with its MTOM parts inlined", limit)
		}
		edits = append(edits, envelope.Edit{Span: in.Span, With: text})
		parts = append(parts, in.part)
	}
	if err := m.Splice(edits); err != nil {
		return err
	}
	m.SetPackage(p.Without(parts...))
	return nil
}

// include is the content of an element that holds an xop:Include.
type include struct {
	xmlscan.Span
	part *mimeparts.Part
}

func findIncludes(data []byte, p *mimeparts.Package) ([]include, error) {
	var found []include
	used := map[*mimeparts.Part]bool{}
	contentStart := -1 // of the current element, while all of it is blank
	s := xmlscan.New(data, xmlscan.Limits{})
	for s.Next() {
		switch {
		case s.Kind == xmlscan.StartElement && signedxml.IsInclude(s):
			var href []byte
			for i := range s.Attrs {
				if a := &s.Attrs[i]; string(s.Bytes(a.Name.Span)) == "href" {
					href = xmlscan.Trim(s.Value(a))
				}
			}
			part := p.Find(string(href))
			if part == nil || used[part] {
				return nil, cause.Malformed("the xop:Include of %.100q names no part of the message, or one that is already included", href)
			}
			s.Skip()
			for s.Next() && IsBlank(s) {
			}
			if contentStart < 0 || s.Kind != xmlscan.EndElement {
				return nil, cause.Malformed("an xop:Include is not the only content of its element")
			}
			used[part] = true
			found = append(found, include{xmlscan.Span{Start: contentStart, End: s.Start}, part})
			contentStart = -1
		case s.Kind == xmlscan.StartElement:
			contentStart = s.End
		case !IsBlank(s):
			contentStart = -1
		}
	}
	return found, s.Err()
}

// IsBlank reports whether a scanner stands at blank text.
func IsBlank(s *xmlscan.Scanner) bool {
	return s.Kind == xmlscan.Text && len(xmlscan.Trim(s.Bytes(s.Content))) == 0
}

// encodePart stops reading soon after it has more than room bytes of Base64.
func encodePart(part *mimeparts.Part, room int64) ([]byte, error) {
	content, err := part.Decoded()
	var text bytes.Buffer
	if err == nil {
		most := min(max(room, 0)/4*3+3, part.Size+1) // also the size of io.Copy's buffer
		text.Grow(base64.StdEncoding.EncodedLen(int(min(part.Size, most))))
		encoder := base64.NewEncoder(base64.StdEncoding, &text)
		_, err = io.Copy(encoder, io.LimitReader(content, most))
		_ = encoder.Close() // a Buffer takes all
	}
	if err != nil {
		return nil, fmt.Errorf("%w: reading the MTOM part %.100q: %w", wsauth.ErrMalformed, part.ID, err)
	}
	return text.Bytes(), nil
}
