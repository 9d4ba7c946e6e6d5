//go:build interop

package c14n_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// generator makes well-formed documents that reuse a few prefixes and namespaces.
type generator struct {
	*rand.Rand
	elements int
}

func (g *generator) oneOf(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g *generator) subset(choices ...string) []string {
	g.Shuffle(len(choices), func(i, j int) { choices[i], choices[j] = choices[j], choices[i] })
	return choices[:min(g.IntN(len(choices)+1), g.IntN(len(choices)+1))]
}

func (g *generator) characters(more ...string) string {
	all := append(more, "x", "some words", " ", "\t", "\n", "\r", "\r\n", ">", "é", "😀", "\u0085",
		"&amp;", "&lt;", "&gt;", "&quot;", "&apos;", "&#9;", "&#xa;", "&#13;", "&#xD;", "&#38;", "&#x3c;", "&#32;", "&#x20AC;")
	var out string
	for range g.IntN(5) {
		out += g.oneOf(all...)
	}
	return out
}

func (g *generator) prefix() string {
	return g.oneOf("", "", "", "p:", "p:", "q:", "long-prefix:", "é:")
}

func (g *generator) attributes() string {
	var attrs []string
	for _, name := range g.subset("xmlns", "xmlns:p", "xmlns:q", "xmlns:long-prefix", "xmlns:unused") {
		uri := g.oneOf("urn:a", "urn:b", "urn:&#97;", "urn:ab", "http://a/", "http://z/")
		if name == "xmlns" {
			uri = g.oneOf(uri, uri, "")
		}
		attrs = append(attrs, name+`="`+uri+`"`)
	}
	for _, local := range g.subset("a", "ab", "B", "z", "é") {
		attrs = append(attrs, g.prefix()+local+g.oneOf("=", "=", "=", " = ")+
			g.oneOf(`"v"`, `"`+g.characters("'")+`"`, "'"+g.characters(`"`)+"'"))
	}
	if g.IntN(8) == 0 {
		attrs = append(attrs, g.oneOf(`xml:lang="en"`, `xml:lang="fr"`, `xml:space="preserve"`))
	}
	var out string
	for _, i := range g.Perm(len(attrs)) {
		out += g.oneOf(" ", " ", " ", " ", "\r\n\t") + attrs[i]
	}
	return out
}

func (g *generator) misc() string {
	return g.oneOf("<!--"+g.characters("<")+"-->", "<?pi "+g.characters("<")+"?>", "<?pi?>", "\n")
}

func (g *generator) element(depth int) string {
	g.elements++
	name := g.prefix() + g.oneOf("a", "b", "名")
	tag := "<" + name + g.oneOf("", g.attributes(), g.attributes()) + g.oneOf("", "", "", " ")
	if depth == 0 {
		return tag + "/>"
	}
	return tag + ">" + g.content(depth-1) + "</" + name + g.oneOf(">", ">", "\n>")
}

func (g *generator) content(depth int) string {
	var out strings.Builder
	for range 1 + g.IntN(4) {
		if g.IntN(2) == 0 {
			out.WriteString(g.element(depth))
		} else {
			out.WriteString(g.oneOf(g.characters(`"`), g.characters(), "<![CDATA["+g.characters("<", "&")+"]]>", g.misc()))
		}
	}
	return out.String()
}

func (g *generator) document() string {
	g.elements = 1
	var padding string // takes some documents to where the scanner hashes its prefixes
	for i := range g.IntN(2) * g.IntN(20) {
		padding += fmt.Sprintf(` xmlns:n%d="urn:n"`, i)
	}
	return g.oneOf("", `<?xml version="1.0"?>`) + g.misc() + `<r xmlns:p="urn:a"` + padding +
		` xmlns:q="urn:b" xmlns:long-prefix="urn:a" xmlns:é="urn:e">` + g.content(4) + "</r>" + g.misc() + g.misc()
}
