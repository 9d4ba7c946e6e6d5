package xmlscan

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/beevik/etree"
)

// AppendText appends text, escaped as the content of an element. Whatever XML
// cannot carry becomes U+FFFD: call CheckText first to refuse it instead.
func AppendText(dst []byte, text string) []byte { return appendEscaped(dst, text, false) }

// AppendAttr appends ` name="value"`, with the value escaped as by AppendText.
// The name must be valid.
func AppendAttr(dst []byte, name, value string) []byte {
	return appendQuoted(append(append(dst, ' '), name...), value)
}

func appendQuoted(dst []byte, value string) []byte {
	return append(appendEscaped(append(dst, `="`...), value, true), '"')
}

// appendEscaped chooses the escapes of Canonical XML 1.0 §2.3.
func appendEscaped(dst []byte, text string, attribute bool) []byte {
	for _, r := range text {
		switch {
		case r == '&':
			dst = append(dst, "&amp;"...)
		case r == '<':
			dst = append(dst, "&lt;"...)
		case r == '\r':
			dst = append(dst, "&#xD;"...)
		case r == '>' && !attribute:
			dst = append(dst, "&gt;"...)
		case r == '"' && attribute:
			dst = append(dst, "&quot;"...)
		case r == '\t' && attribute:
			dst = append(dst, "&#x9;"...)
		case r == '\n' && attribute:
			dst = append(dst, "&#xA;"...)
		case isChar(r):
			dst = utf8.AppendRune(dst, r)
		default:
			dst = utf8.AppendRune(dst, utf8.RuneError)
		}
	}
	return dst
}

// CheckText refuses text that XML cannot carry.
func CheckText(text string) error {
	if !utf8.ValidString(text) {
		return errors.New("text is not valid UTF-8")
	}
	for _, r := range text {
		if !isChar(r) {
			return fmt.Errorf("character %U is not allowed in XML", r)
		}
	}
	return nil
}

// AppendElement appends el, with the namespace declarations that it inherits
// from its ancestors. It refuses names and characters that XML cannot carry,
// directives and processing instructions. Undeclared prefixes and duplicate
// attributes are left for the Scanner that reads the result.
func AppendElement(dst []byte, el *etree.Element) ([]byte, error) {
	return writer{out: dst}.write(el)
}

// AppendElementLossy is AppendElement, but writes U+FFFD for the characters of
// text and values that XML cannot carry.
func AppendElementLossy(dst []byte, el *etree.Element) ([]byte, error) {
	return writer{out: dst, lossy: true}.write(el)
}

type writer struct {
	out   []byte
	lossy bool
	err   error
}

func (w writer) write(el *etree.Element) ([]byte, error) {
	if el == nil {
		return nil, errors.New("the element is nil")
	}
	w.element(el, inheritedAttrs(el))
	if w.err != nil {
		return nil, w.err
	}
	return w.out, nil
}

func inheritedAttrs(el *etree.Element) (inherited []etree.Attr) {
	if el.Parent() == nil {
		return nil
	}
	hidden := map[string]bool{}
	for e := el; e != nil; e = e.Parent() {
		for _, a := range e.Attr {
			if a.Space != "xmlns" && (a.Space != "" || a.Key != "xmlns") {
				continue
			}
			if e != el && a.Value != "" && !hidden[a.Key] {
				inherited = append(inherited, a)
			}
			hidden[a.Key] = true
		}
	}
	return inherited
}

func (w *writer) element(el *etree.Element, inherited []etree.Attr) {
	w.out = append(w.out, '<')
	w.name(el.Space, el.Tag)
	w.attrs(el, el.Attr)
	w.attrs(el, inherited)
	if len(el.Child) == 0 {
		w.out = append(w.out, "/>"...)
		return
	}
	w.out = append(w.out, '>')
	for _, child := range el.Child {
		switch child := child.(type) {
		case *etree.Element:
			w.element(child, nil)
		case *etree.CharData:
			w.check(el, child.Data)
			w.out = AppendText(w.out, child.Data)
		case *etree.Comment:
			if strings.Contains(child.Data+"-", "--") || CheckText(child.Data) != nil {
				w.err = fmt.Errorf("in %q: XML cannot carry this comment", el.FullTag())
			}
			w.out = append(append(append(w.out, "<!--"...), child.Data...), "-->"...)
		default:
			w.err = fmt.Errorf("in %q: directives and processing instructions are not allowed", el.FullTag())
		}
	}
	w.out = append(w.out, "</"...)
	w.name(el.Space, el.Tag)
	w.out = append(w.out, '>')
}

func (w *writer) attrs(el *etree.Element, attrs []etree.Attr) {
	for _, a := range attrs {
		w.out = append(w.out, ' ')
		w.name(a.Space, a.Key)
		w.check(el, a.Value)
		w.out = appendQuoted(w.out, a.Value)
	}
}

func (w *writer) name(prefix, local string) {
	start := len(w.out)
	if prefix != "" {
		w.out = append(append(w.out, prefix...), ':')
	}
	w.out = append(w.out, local...)
	if !IsNCName(local) || prefix != "" && !IsNCName(prefix) {
		w.err = fmt.Errorf("%q is not an XML name", Excerpt(w.out[start:]))
	}
}

func (w *writer) check(el *etree.Element, text string) {
	if err := CheckText(text); err != nil && !w.lossy {
		w.err = fmt.Errorf("in %q: %w", el.FullTag(), err)
	}
}
