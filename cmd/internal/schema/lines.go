package schema

import (
	"slices"
	"strconv"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

// A line of the output has XML, a comment after it, or both.
type line struct {
	depth        int
	xml, comment string
	// disabled puts the XML within the comment.
	disabled bool
}

func render(lines []line) []byte {
	var out strings.Builder
	for _, l := range lines {
		xml, comment := l.xml, l.comment
		if l.disabled {
			xml, comment = "", strings.TrimSpace(xml+"  "+comment)
		}
		if comment != "" {
			xml = strings.TrimSpace(xml + " <!-- " + commentText(comment) + " -->")
		}
		out.WriteString(strings.Repeat("  ", l.depth) + xml + "\n")
	}
	return []byte(out.String())
}

// commentText keeps a schema's text from ending the comment.
func commentText(text string) string {
	for strings.Contains(text, "--") {
		text = strings.ReplaceAll(text, "--", "- -")
	}
	return strings.ToValidUTF8(text, "")
}

// prefixes names the namespaces of one child of the Header or the Body.
type prefixes []string

func prefixOf(space string, index int) string {
	if space == xsiNS {
		return "xsi"
	}
	return "ns" + strconv.Itoa(index+1)
}

func (p *prefixes) qualify(name soap.QName) string {
	switch name.Space {
	case "":
		return name.Local
	case xmlscan.XMLNamespace:
		return "xml:" + name.Local
	}
	if !slices.Contains(*p, name.Space) {
		*p = append(*p, name.Space)
	}
	return prefixOf(name.Space, slices.Index(*p, name.Space)) + ":" + name.Local
}

// declareIn adds the declarations to a start tag.
func (p prefixes) declareIn(tag string) string {
	end := strings.IndexAny(tag, " />")
	declared := []byte(tag[:end])
	for i, space := range p {
		declared = xmlscan.AppendAttr(declared, "xmlns:"+prefixOf(space, i), space)
	}
	return string(declared) + tag[end:]
}
