package xmlscan

import (
	"bytes"
	"unicode/utf8"
)

// commentOrCData reads whatever begins with "<!" (XML 1.0 §2.5 and §2.7).
func (s *Scanner) commentOrCData(start int) bool {
	switch rest := s.data[start:]; {
	case hasPrefix(rest, "<!--"):
		if !s.delimited(Comment, start+len("<!--"), "--") {
			return false
		}
		if !hasPrefix(s.data[s.End:], ">") {
			return s.fail(s.Content.End, "-- is not allowed in a comment")
		}
		s.End++
		return true
	case hasPrefix(rest, "<![CDATA["):
		if s.state != inContent {
			return s.fail(start, "CDATA section outside the root element")
		}
		return s.delimited(CData, start+len("<![CDATA["), "]]>")
	case bytes.EqualFold(rest[:min(len(rest), len("<!DOCTYPE"))], []byte("<!DOCTYPE")):
		return s.fail(start, "%w", ErrDTD)
	}
	return s.expected(start+2, "a comment or a CDATA section")
}

// delimited makes a token whose content runs from start to the next closer.
func (s *Scanner) delimited(kind Kind, start int, closer string) bool {
	data := s.data
	length := bytes.Index(data[start:], []byte(closer))
	if length < 0 {
		return s.expected(len(data), closer)
	}
	end := start + length
	s.Kind, s.Flags, s.Content, s.End = kind, 0, Span{start, end}, end+len(closer)
	for i := start; i < end; {
		c := data[i]
		if c >= ' ' && c < utf8.RuneSelf {
			i++
			continue
		}
		if c == '\r' {
			s.Flags = Encoded
		}
		if i = s.characters(i); i < 0 {
			return false
		}
	}
	return true
}

// procInst follows XML 1.0 §2.6 and Namespaces in XML §7.
func (s *Scanner) procInst(start int) bool {
	target := Span{start + 2, endOfNCName(s.data, start+2)}
	if target.End == target.Start {
		return s.expected(target.Start, "the target of a processing instruction")
	}
	if bytes.EqualFold(s.Bytes(target), []byte("xml")) {
		return s.fail(start, "an XML declaration must be <?xml version=...?> at the very start")
	}
	content := skipBlanks(s.data, target.End)
	if content == target.End && !hasPrefix(s.data[content:], "?>") {
		return s.expected(content, "a space or ?>")
	}
	s.Name = Name{Span: target, Local: target.Start, Binding: Unbound}
	return s.delimited(ProcInst, content, "?>")
}

// declaration is a parsed XML declaration. An absent value has a zero Span.
type declaration struct {
	version, encoding Span
	end               int
}

func hasDeclaration(data []byte) bool {
	return hasPrefix(data, "<?xml") && len(data) > 5 && isBlank(data[5])
}

// parseDeclaration follows XML 1.0 production 23. If it fails, d.end is where.
func parseDeclaration(data []byte) (d declaration, ok bool) {
	d.end = len("<?xml")
	if d.version = d.pseudoAttr(data, "version"); d.version.End == 0 {
		return d, false
	}
	d.encoding = d.pseudoAttr(data, "encoding")
	if v := d.pseudoAttr(data, "standalone"); v.End != 0 {
		if value := string(data[v.Start:v.End]); value != "yes" && value != "no" {
			d.end = v.Start
			return d, false
		}
	}
	if d.end = skipBlanks(data, d.end); !hasPrefix(data[d.end:], "?>") {
		return d, false
	}
	d.end += 2
	return d, true
}

// pseudoAttr consumes ` name="value"` if that comes next, and returns the value.
func (d *declaration) pseudoAttr(data []byte, name string) Span {
	i := skipBlanks(data, d.end)
	if i == d.end || !hasPrefix(data[i:], name) {
		return Span{}
	}
	if i = skipBlanks(data, i+len(name)); !hasPrefix(data[i:], "=") {
		return Span{}
	}
	if i = skipBlanks(data, i+1); i == len(data) || data[i] != '"' && data[i] != '\'' {
		return Span{}
	}
	end := i + 1
	for end < len(data) && nameClass[data[end]] != '.' {
		end++
	}
	if end == i+1 || end == len(data) || data[end] != data[i] {
		return Span{}
	}
	d.end = end + 1
	return Span{i + 1, end}
}

// declaration consumes the XML declaration, if there is one. Any other version
// or encoding would let the next parser read the same bytes differently.
func (s *Scanner) declaration() bool {
	if !hasDeclaration(s.data) {
		return true
	}
	d, ok := parseDeclaration(s.data)
	switch {
	case !ok:
		return s.fail(d.end, "malformed XML declaration")
	case string(s.Bytes(d.version)) != "1.0":
		return s.fail(d.version.Start, "XML version %q is not supported: use 1.0", s.excerpt(d.version))
	case !d.saysUTF8(s.data):
		return s.fail(d.encoding.Start, "%w: declared as %q, not UTF-8", ErrCharset, s.excerpt(d.encoding))
	}
	s.End = d.end
	return true
}

func (d *declaration) saysUTF8(data []byte) bool {
	return d.encoding.End == 0 || bytes.EqualFold(data[d.encoding.Start:d.encoding.End], []byte("UTF-8"))
}
