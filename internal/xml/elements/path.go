// Package elements finds the elements of an envelope that a plain location path names.
package elements

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// A Path is one of wss.Parts.Elements.
type Path struct {
	Text string
	// Content is set if the path ends in node(), and so means what the element holds.
	Content bool
	// Root is "Body" or "Header", or "" where the first step may lie at any depth.
	Root  string
	Steps []envelope.Name
}

// Parse reads a path such as Body/{urn:shop}order/total.
func Parse(text string) (Path, error) {
	p := Path{Text: text}
	bad := fmt.Errorf("%q is not an element path: write Body/, Header/ or //, and then names such as {urn:shop}order/total", text)
	rest, anywhere := strings.CutPrefix(text, "//")
	if !anywhere {
		p.Root, rest, _ = strings.Cut(text, "/")
	}
	if !anywhere && p.Root != "Body" && p.Root != "Header" {
		return Path{}, bad
	}
	rest, p.Content = strings.CutSuffix(rest, "/node()")
	for more := true; more; {
		var step envelope.Name
		if inBraces, qualified := strings.CutPrefix(rest, "{"); qualified {
			step.Space, rest, _ = strings.Cut(inBraces, "}")
		}
		step.Local, rest, more = strings.Cut(rest, "/")
		if !xmlscan.IsNCName(step.Local) {
			return Path{}, bad
		}
		p.Steps = append(p.Steps, step)
	}
	return p, nil
}

// ParseAll reads each distinct path of the lists.
func ParseAll(lists ...[]string) ([]Path, error) {
	var paths []Path
	for _, text := range slices.Concat(lists...) {
		p, err := Parse(text)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(paths, func(known Path) bool { return known.Text == text }) {
			paths = append(paths, p)
		}
	}
	return paths, nil
}

// Selects reports whether the path names the element at the end of a trail.
func (p Path) Selects(t Trail) bool { return p.reaches(t, len(p.Steps), Element.Is) }

// Resembles reports whether a reader that ignores namespaces, or case, would take
// the element for one that the path names.
func (p Path) Resembles(t Trail) bool {
	return !t.IsUnread() && p.reaches(t, len(p.Steps), Element.looksLike)
}

// LeadsThrough reports whether the path names that element, or passes through it.
func (p Path) LeadsThrough(t Trail) bool { return p.passes(t, Element.Is) }

// MayLeadThrough does the same for a reader that ignores namespaces, or case.
func (p Path) MayLeadThrough(t Trail) bool { return p.passes(t, Element.looksLike) }

func (p Path) passes(t Trail, fits func(Element, envelope.Name) bool) bool {
	for count := range p.Steps {
		if p.reaches(t, count+1, fits) {
			return true
		}
	}
	return false
}

// reaches reports whether a trail ends in the first count steps, and they start where they may.
func (p Path) reaches(t Trail, count int, fits func(Element, envelope.Name) bool) bool {
	first := len(t) - count
	switch {
	case first < topLevel:
		return false
	case p.Root != "" && (first != topLevel || t.Part() != p.Root):
		return false
	case first != topLevel && t.IsUnread():
		return false
	}
	return slices.EqualFunc(t[first:], p.Steps[:count], fits)
}

// Ends reports whether a trail ends in all the steps, wherever they start.
func (p Path) Ends(t Trail) bool {
	first := len(t) - len(p.Steps)
	return first >= topLevel && slices.EqualFunc(t[first:], p.Steps, Element.Is)
}

// Mentions reports whether the element has the name of any step.
func (p Path) Mentions(e Element) bool { return slices.ContainsFunc(p.Steps, e.Is) }

// StartsAtTop reports whether the first step of a selected element is a child of the Header or the Body.
func (p Path) StartsAtTop(t Trail) bool { return len(t) == topLevel+len(p.Steps) }
