package envelope

import (
	"bytes"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// What Abridged keeps of a Fault.
const (
	maxFaultParts = 8        // children, of which SOAP defines five at most
	faultPartRoom = 64 << 10 // bytes of each
	nodeCost      = 64       // what an element or attribute takes of those, beside its bytes
)

// Abridged returns a message whose Fault is small enough to make a tree of,
// whoever sent it. Each part of the Fault ends where its room does. Nothing
// else differs, not even Bytes, so use it only to read the Fault.
func (m *Message) Abridged() *Message {
	if m.doc.fault.Data == nil {
		return m
	}
	abridged := *m
	abridged.abridgedFault = new(abridge(m.doc.fault))
	return &abridged
}

func abridge(fault Element) []byte {
	s := fault.Scan()
	s.Next()
	kept := bytes.Clone(s.Bytes(s.Span))
	for parts := 0; s.Next(); {
		switch s.Kind {
		case xmlscan.StartElement:
			if parts++; parts > maxFaultParts {
				s.Skip()
				continue
			}
			kept = appendPart(kept, s)
		case xmlscan.EndElement:
			kept = append(kept, s.Bytes(s.Span)...)
		}
	}
	return kept
}

// appendPart consumes the current element, and appends as much as has room.
func appendPart(kept []byte, s *xmlscan.Scanner) []byte {
	room, depth := faultPartRoom, s.Depth()
	for {
		token := s.Bytes(s.Span)
		switch s.Kind {
		case xmlscan.StartElement:
			room -= len(token) + nodeCost*(1+len(s.Attrs))
			if room < 0 {
				s.Skip()
				token = nil
			}
		case xmlscan.EndElement: // its start tag was kept
		default:
			if len(token) > room {
				token, room = startOfText(s, max(room, 0)), 0
			}
			room -= len(token)
		}
		kept = append(kept, token...)
		if s.Kind == xmlscan.EndElement && s.Depth() == depth || !s.Next() {
			return kept
		}
	}
}

// startOfText cuts a Text or CData token to about size bytes, and leaves it well-formed.
func startOfText(s *xmlscan.Scanner, size int) []byte {
	if size == 0 || s.Kind == xmlscan.Comment {
		return nil
	}
	content := s.Bytes(s.Content)
	text := bytes.ToValidUTF8(content[:min(size, len(content))], nil)
	if s.Kind == xmlscan.CData {
		return xmlscan.AppendText(nil, string(text))
	}
	if reference := bytes.LastIndexByte(text, '&'); reference > bytes.LastIndexByte(text, ';') {
		return text[:reference]
	}
	return text
}
