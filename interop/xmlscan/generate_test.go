//go:build interop

package xmlscan_test

import (
	"math/rand/v2"
	"slices"
	"strings"
)

// generator makes documents that are mostly well-formed, and damages them.
type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) some(most int, piece func() string) string {
	var out strings.Builder
	for range g.IntN(most + 1) {
		out.WriteString(piece())
	}
	return out.String()
}

func (g generator) name() string {
	return g.pick("", "", "", "p:", "q:", "long-prefix:", "xml:") + g.pick("a", "b", "c.d-1", "_", "é", "名前", "x\u0301", "\U00010000")
}

func (g generator) text() string {
	return g.some(5, func() string {
		return g.pick("x", "plain text here", " ", "\t", "\n", "\r", "\r\n", ">", "]", "ü", "€", "😀", "\u0085", "\u2028", "\x7f",
			"&amp;", "&lt;", "&gt;", "&quot;", "&apos;", "&#9;", "&#xA;", "&#13;", "&#x1F600;")
	})
}

func (g generator) attribute() string {
	name, value, quote := g.name(), g.text(), g.pick(`"`, `"`, "'")
	if g.IntN(3) == 0 {
		name, value = g.pick("xmlns", "xmlns:p", "xmlns:q"), g.pick("urn:p", "urn:q", "urn:&#112;", "urn:r", "")
	}
	return g.pick(" ", " ", "\n\t") + name + g.pick("=", "=", " = ") + quote + value + quote
}

func (g generator) element(depth int) string {
	name, end := g.name(), g.pick("", "", " ")
	if depth == 0 {
		return "<" + name + g.some(3, g.attribute) + end + "/>"
	}
	return "<" + name + g.some(2, g.attribute) + ">" + g.content(depth-1) + "</" + name + end + ">"
}

func (g generator) content(depth int) string {
	return g.some(4, func() string {
		if g.IntN(2) == 0 {
			return g.element(depth)
		}
		return g.pick(g.text(), g.text(), "<![CDATA[<"+g.text()+"]]>", "<!--"+g.text()+"-->")
	})
}

func (g generator) document() string {
	return g.pick("", `<?xml version="1.0"?>`, "<?xml version='1.0' encoding='UTF-8' standalone='yes'?>\n", "<?target data?><!---->") +
		`<r xmlns:p="urn:p" xmlns:q="urn:q" xmlns:long-prefix="urn:l">` + g.content(2) + "</r>" + g.pick("", "\n")
}

func (g generator) mutate(doc string) string {
	at := g.IntN(len(doc))
	insert := g.pick("", "", "<", ">", "&", ";", "/", ":", "=", `"`, "'", " ", "-", "--", "]]>", "?", "1", "x", "\x01", "\xff", "\ufffe",
		"×", "&#0;", "&#xD800;", "&e;", "<a>", "</a>", "<?xml?>", "xmlns:", " xmlns:xml='urn:p'")
	return string(slices.Replace([]byte(doc), at, min(len(doc), at+g.IntN(3)), []byte(insert)...))
}
