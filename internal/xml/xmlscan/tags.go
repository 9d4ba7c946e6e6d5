package xmlscan

import (
	"bytes"
	"math/bits"
	"unicode/utf8"
)

// qname reads a qualified name (Namespaces in XML §4) into n.
func (s *Scanner) qname(start int, n *Name) bool {
	// A name in ASCII needs no call, so this loop stays in registers.
	data, local := s.data, start
	for uint(local) < uint(len(data)) && nameClass[data[local]] == 'S' {
		i := local + 1
		for uint(i) < uint(len(data)) && nameClass[data[i]] != '.' {
			i++
		}
		if uint(i) >= uint(len(data)) || data[i] >= utf8.RuneSelf {
			break
		}
		if data[i] != ':' {
			n.Start, n.Local, n.End = start, local, i
			return true
		}
		if local != start {
			break
		}
		local = i + 1
	}
	return s.anyQName(start, n)
}

func (s *Scanner) anyQName(start int, n *Name) bool {
	for data, local := s.data, start; ; {
		i := endOfNCName(data, local)
		if i == local || i == len(data) {
			return s.badName(local, i)
		}
		if data[i] != ':' {
			n.Start, n.Local, n.End = start, local, i
			return true
		}
		if local != start {
			return s.fail(i, "a name has more than one colon")
		}
		local = i + 1
	}
}

func (s *Scanner) badName(start, end int) bool {
	if start == end {
		return s.expected(start, "a name")
	}
	return s.expected(end, "the end of the tag")
}

// startTag follows XML 1.0 §3.1.
func (s *Scanner) startTag(start int) bool {
	s.Kind, s.Flags, s.Attrs = StartElement, 0, s.Attrs[:0]
	if !s.qname(start+1, &s.Name) {
		return false
	}
	if len(s.open) == s.limits.Depth && s.limits.Depth > 0 {
		return s.fail(start, "%w: depth of more than %d elements", ErrLimit, s.limits.Depth)
	}
	bindings, defaultNS := len(s.bindings), s.defaultNS
	s.End = s.Name.End + 1
	if s.data[s.Name.End] != '>' && !s.restOfTag(s.Name.End) {
		return false
	}
	if !s.Name.Prefixed() {
		s.Name.Binding = s.defaultNS
	} else if !s.resolve(&s.Name) {
		return false
	}
	if len(s.open) == cap(s.open) {
		s.open = append(s.open, openElement{})
	} else {
		s.open = s.open[:len(s.open)+1]
	}
	// Field by field, because copying a struct that was just written stalls the processor.
	top := &s.open[len(s.open)-1]
	top.name.Start, top.name.End, top.name.Local, top.name.Binding = s.Name.Start, s.Name.End, s.Name.Local, s.Name.Binding
	top.bindings, top.defaultNS = bindings, defaultNS
	return len(s.Attrs) == 0 || s.checkAttrs()
}

// restOfTag reads the attributes and the end of a start tag.
func (s *Scanner) restOfTag(i int) bool {
	data := s.data
	for {
		next := skipBlanks(data, i)
		if next == len(data) {
			return s.expected(next, "the end of the tag")
		}
		if c := data[next]; c == '>' || c == '/' {
			if next != i {
				s.Flags |= Loose
			}
			if c == '/' {
				if next++; next == len(data) || data[next] != '>' {
					return s.expected(next, "'>'")
				}
				s.Flags |= Empty
				s.state = inEmptyTag
			}
			s.End = next + 1
			return true
		}
		if next == i {
			return s.expected(i, "a space or the end of the tag")
		}
		if next != i+1 || data[i] != ' ' {
			s.Flags |= Loose
		}
		if len(s.Attrs) == s.limits.Attributes && s.limits.Attributes > 0 {
			return s.fail(next, "%w: more than %d attributes on an element", ErrLimit, s.limits.Attributes)
		}
		s.Attrs = append(s.Attrs, Attr{})
		a := &s.Attrs[len(s.Attrs)-1]
		if !s.attribute(next, a) {
			return false
		}
		i = a.Value.End + 1
	}
}

func (s *Scanner) attribute(start int, a *Attr) bool {
	if !s.qname(start, &a.Name) {
		return false
	}
	data, i := s.data, a.Name.End
	if i+1 < len(data) && data[i] == '=' && data[i+1] == '"' {
		i++
	} else {
		s.Flags |= Loose
		if i = skipBlanks(data, i); i == len(data) || data[i] != '=' {
			return s.expected(i, "'=' after an attribute's name")
		}
		if i = skipBlanks(data, i+1); i == len(data) || data[i] != '"' && data[i] != '\'' {
			return s.expected(i, "a quoted attribute value")
		}
	}
	end, quote := i+1, data[i]
	for ; end+8 <= len(data); end += 8 { // skipPlain, which is too large to be inlined
		if found := special(wordAt(data, end), uint64(quote)); found != 0 {
			end += bits.TrailingZeros64(found) / 8
			break
		}
	}
	a.Value = Span{i + 1, end}
	if (end == len(data) || data[end] != quote) && !s.restOfValue(quote, a) {
		return false
	}
	a.Name.Binding = Unbound
	if data[start] == 'x' && hasPrefix(data[start:], "xmlns") && (a.Name.End == start+5 || a.Name.Local == start+6) {
		return s.declare(a)
	}
	return true
}

func (s *Scanner) endTag(start int) bool {
	data, name := s.data, &s.open[len(s.open)-1].name
	size := name.End - name.Start
	i := start + 2 + size
	if i >= len(data) {
		return s.wrongEndTag(start, name)
	}
	var differs uint64
	if size >= 8 { // the last word may overlap the one before
		differs = wordAt(data, i-8) ^ wordAt(data, name.End-8)
		for at := 0; at < size-8; at += 8 {
			differs |= wordAt(data, start+2+at) ^ wordAt(data, name.Start+at)
		}
	} else if start+2+8 <= len(data) {
		differs = (wordAt(data, start+2) ^ wordAt(data, name.Start)) & (1<<(8*uint(size)&63) - 1)
	} else if !bytes.Equal(data[start+2:i], data[name.Start:name.End]) {
		differs = 1
	}
	if differs != 0 {
		return s.wrongEndTag(start, name)
	}
	s.Kind, s.Flags = EndElement, 0
	s.Name.Start, s.Name.End, s.Name.Local, s.Name.Binding = start+2, i, start+2+name.Local-name.Start, name.Binding
	if data[i] != '>' {
		if i = skipBlanks(data, i); i == len(data) || data[i] != '>' {
			return s.wrongEndTag(start, name)
		}
		s.Flags = Loose
	}
	s.End = i + 1
	return true
}

func (s *Scanner) wrongEndTag(start int, want *Name) bool {
	var got Name
	if !s.qname(start+2, &got) {
		return false
	}
	if bytes.Equal(s.Bytes(got.Span), s.Bytes(want.Span)) {
		return s.expected(skipBlanks(s.data, got.End), "'>'")
	}
	return s.fail(start, "end tag </%s> does not match <%s>", s.excerpt(got.Span), s.excerpt(want.Span))
}
