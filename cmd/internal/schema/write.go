package schema

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

const (
	maxSkeletonLines = 3000
	maxLines         = 100_000
	maxBytes         = 16 << 20
	// topDepth is that of the children of the Header and the Body.
	topDepth = 2
)

// A writer makes one envelope. It takes each node from its parent as it writes it.
type writer struct {
	*Set
	// A skeleton has the optional elements too, down to levels.
	skeleton         bool
	levels, maxLines int

	request  Request
	lines    []line
	bytes    int
	prefixes prefixes
	// open has the types of the elements being written, and disabled is set
	// within a choice's other branches.
	open     []typeRef
	disabled bool
	ids      int
	err      error
}

// A parent is a node whose children are being written.
type parent struct {
	*node
	path string
	keys map[soap.QName]string
	// inRepeat is set within a group that may repeat. Nodes with an order beyond
	// last then belong to a later occurrence of it.
	inRepeat bool
	last     int
}

func newParent(n *node, path string) parent {
	p := parent{node: n, path: path, keys: map[soap.QName]string{}, last: unbounded}
	keys := n.fieldKeys()
	for i, f := range n.fields() {
		p.keys[f.name] = keys[i]
	}
	return p
}

func (w *writer) envelope(v soap.Version, in *input) (*Request, error) {
	root := newParent(in.root, "")
	w.lines = []line{{xml: `<s:Envelope xmlns:s="` + v.Namespace() + `">`}, {depth: 1, xml: "<s:Header>"}}
	w.particle(&in.headers, root)
	if len(w.lines) == 2 {
		w.lines = w.lines[:1]
	} else {
		w.lines = append(w.lines, line{depth: 1, xml: "</s:Header>"})
	}
	w.lines = append(w.lines, line{depth: 1, xml: "<s:Body>"})
	if in.wrapped {
		w.element(in.root, "", nil)
	} else {
		w.children(root)
	}
	w.lines = append(w.lines, line{depth: 1, xml: "</s:Body>"}, line{xml: "</s:Envelope>"})
	if !w.mayGoOn() {
		return nil, w.err
	}
	message, err := soap.Parse(render(w.lines))
	if err != nil {
		return nil, fmt.Errorf("the schema gives no valid envelope: %w", err)
	}
	w.request.Message = message
	return &w.request, nil
}

func (w *writer) mayGoOn() bool {
	if !w.spend(1) || len(w.lines) > w.maxLines || w.bytes > maxBytes {
		w.err = errTooLarge
	}
	return w.err == nil
}

func (w *writer) add(xml string, notes ...string) {
	notes = slices.DeleteFunc(slices.Clone(notes), func(note string) bool { return note == "" })
	l := line{topDepth + len(w.open), xml, strings.Join(notes, "; "), w.disabled}
	w.bytes += len(l.xml) + len(l.comment)
	w.lines = append(w.lines, l)
}

func addOnce(list *[]string, text string) {
	if len(*list) < 100 && !slices.Contains(*list, text) {
		*list = append(*list, text)
	}
}

func (w *writer) children(in parent) {
	w.particle(&in.content.model, in)
	for _, f := range in.fields() {
		if len(in.children[f.name]) > 0 && w.err == nil {
			w.err = fmt.Errorf("%s has no place: it is given too often, or beside another branch of its choice", join(in.path, in.keys[f.name]))
		}
	}
}

func (w *writer) particle(p *particle, in parent) {
	if p.remark != "" {
		w.remark(p, in)
		return
	}
	written := 0
	for ; written < p.max && w.mayGoOn(); written++ {
		if count, first := w.pending(in, p); count == 0 || first > in.last && written >= p.min {
			break
		}
		w.given(p, in)
	}
	wanted := p.min
	if w.skeleton && len(w.open) <= w.levels {
		wanted = max(wanted, 1)
	} else if w.skeleton && wanted == 0 && p.element != nil {
		w.add("", p.element.name.Local, occurrence(p), "too deep to show")
	}
	for ; written < wanted && w.mayGoOn(); written++ {
		w.sample(p, in)
	}
}

func (w *writer) remark(p *particle, in parent) {
	if !p.isWildcard {
		addOnce(&w.request.Gaps, p.remark)
	} else if p.min > 0 && !w.skeleton {
		addOnce(&w.request.Warnings, fmt.Sprintf("%s needs %s, which no path can give", cmp.Or(in.path, in.name.Local), p.remark))
	}
	if w.skeleton || p.min > 0 {
		w.add("", p.remark, occurrence(p))
	}
}

func occurrence(p *particle) string {
	switch {
	case p.max == 1 && p.min == 0:
		return "optional"
	case p.max == 1:
		return ""
	case p.max == unbounded:
		return strconv.Itoa(p.min) + " or more"
	}
	return fmt.Sprintf("%d to %d times", p.min, p.max)
}

// sample writes one occurrence of p, for which there are no values.
func (w *writer) sample(p *particle, in parent) {
	switch {
	case p.element != nil:
		w.sampleElement(p, in)
	case p.isChoice && len(p.items) > 1:
		w.sampleChoice(p, in)
	default:
		framed := w.skeleton && occurrence(p) != "" && len(p.items) > 0
		if framed {
			w.add("", "group", occurrence(p))
		}
		for _, item := range p.items {
			w.particle(item, in)
		}
		if framed {
			w.add("", "end of group")
		}
	}
}

func (w *writer) recurs(d *declaration) bool {
	return d.typ.def.exists() && slices.Contains(w.open, d.typ)
}

func (w *writer) sampleElement(p *particle, in parent) {
	key := in.keys[p.element.name]
	n := w.newNode(p.element)
	isRecursive := w.recurs(p.element) || len(w.open) >= maxDepth
	if n.def.is("nillable") && n.presetKind != "fixed" && (!w.skeleton || isRecursive && p.min > 0) {
		n.values[nilKey] = "true"
	} else if isRecursive {
		w.add("", key, occurrence(p), "recursive, so not shown again")
		w.lacks(join(in.path, key))
		return
	}
	var notes []string
	if w.skeleton {
		notes = append(notes, occurrence(p))
		if n.def.is("nillable") {
			notes = append(notes, "nillable")
		}
		if key != n.name.Local {
			notes = append(notes, "in paths "+key)
		}
	}
	w.element(n, join(in.path, key), notes)
}

func (w *writer) sampleChoice(p *particle, in parent) {
	ends := func(item *particle) bool { return w.satisfies(item, func(d *declaration) bool { return !w.recurs(d) }) }
	chosen := p.items[max(slices.IndexFunc(p.items, ends), 0)]
	if !w.skeleton {
		if !w.satisfies(p, func(*declaration) bool { return false }) {
			var paths []string
			for _, f := range w.fieldsOf(p) {
				paths = append(paths, join(in.path, in.keys[f.name]))
			}
			before := w.request.Missing
			w.particle(chosen, in)
			w.request.Missing = before
			w.lacks("one of " + listOf(paths))
		}
		return
	}
	w.add("", "choice", occurrence(p))
	w.particle(chosen, in)
	wasDisabled := w.disabled
	w.disabled = true
	for _, item := range p.items {
		if item != chosen && w.mayGoOn() {
			w.add("", "or")
			w.particle(item, in)
		}
	}
	w.disabled = wasDisabled
	w.add("", "end of choice")
}

func (w *writer) lacks(path string) {
	if !w.skeleton {
		addOnce(&w.request.Missing, path)
	}
}

func (w *writer) element(n *node, path string, notes []string) {
	if !w.spend(len(n.content.fields) + len(n.content.attributes)) {
		return
	}
	if len(w.open) == 0 {
		w.prefixes = nil
	}
	start := len(w.lines)
	name := w.prefixes.qualify(n.name)
	attributes, attributeNotes := w.attributes(n, path)
	text, textNote := w.text(n, path)
	if n.content.gap != "" {
		addOnce(&w.request.Gaps, n.content.gap)
	}
	w.add("<"+name+attributes+">", slices.Concat([]string{textNote}, notes, attributeNotes, []string{n.content.gap})...)
	_, isNil := n.values[nilKey]
	if isNil && (text != "" || len(n.children) > 0) {
		w.err = fmt.Errorf("%s is nil, and has content too", cmp.Or(path, n.name.Local))
	}
	if !isNil {
		w.open = append(w.open, n.typ)
		w.children(newParent(n, path))
		w.open = w.open[:len(w.open)-1]
	}
	first := &w.lines[start]
	escaped := string(xmlscan.AppendText(nil, text))
	w.bytes += len(escaped)
	switch {
	case len(w.lines) > start+1 && !w.skeleton && n.content.text != nil:
		// Indentation would add to the text of mixed content.
		parts := []string{first.xml, escaped}
		for _, l := range w.lines[start+1:] {
			parts = append(parts, l.xml)
		}
		first.xml = strings.Join(parts, "") + "</" + name + ">"
		w.lines = w.lines[:start+1]
	case len(w.lines) > start+1:
		first.xml += escaped
		w.add("</" + name + ">")
	case text != "":
		first.xml += escaped + "</" + name + ">"
	default:
		first.xml = strings.TrimSuffix(first.xml, ">") + "/>"
	}
	if len(w.open) == 0 {
		w.lines[start].xml = w.prefixes.declareIn(w.lines[start].xml)
	}
}

func (w *writer) text(n *node, path string) (text, note string) {
	text, given := n.values[textKey]
	_, isNil := n.values[nilKey]
	if t := n.content.text; given || isNil || t == nil || t.mixed || path == "" {
		return text, ""
	}
	return w.fill(n.declaration, n.content.text, path)
}

// fill returns a text for what has no value, and a note on its type.
func (w *writer) fill(d *declaration, t *simple, path string) (text, note string) {
	if d.presetKind != "" && w.skeleton {
		return d.preset, t.describe() + ", " + d.presetKind
	}
	if d.presetKind != "" {
		return d.preset, ""
	}
	w.lacks(path)
	w.spend(10 * len(t.facets["pattern"]))
	text = t.sample()
	if t.name == "ID" && text == samples["ID"] {
		w.ids++
		text += strconv.Itoa(w.ids)
	}
	return text, t.describe()
}

func (w *writer) attributes(n *node, path string) (xml string, notes []string) {
	var out []byte
	if n.actual != n.typ {
		out = xmlscan.AppendAttr(out, w.prefixes.qualify(soap.QName{Space: xsiNS, Local: "type"}), w.prefixes.qualify(n.actual.name))
	}
	if _, chosen := n.values[typeKey]; !chosen && (w.skeleton || n.typ.def.is("abstract")) {
		if types := typeKeys(w.typesFor(n.declaration)); len(types) > 1 {
			notes = append(notes, typeKey+": one of "+listOf(types))
			w.lacks(join(path, typeKey))
		}
	}
	if _, isNil := n.values[nilKey]; isNil {
		out = xmlscan.AppendAttr(out, w.prefixes.qualify(soap.QName{Space: xsiNS, Local: "nil"}), "true")
	}
	for i, key := range n.attributeKeys() {
		a := n.content.attributes[i]
		value, given := n.values[key]
		// An attribute of an unknown type has no valid sample.
		isShown := w.skeleton && a.def.exists()
		if !given && !a.required && !isShown {
			continue
		}
		if !given {
			var note string
			value, note = w.fill(a, cmp.Or(w.contentOf(a.typ).text, &simple{}), join(path, key))
			if !a.required {
				note += ", optional"
			}
			if note != "" {
				notes = append(notes, key+": "+strings.TrimPrefix(note, ", "))
			}
		}
		out = xmlscan.AppendAttr(out, w.prefixes.qualify(a.name), value)
		if len(out) > maxBytes {
			break
		}
	}
	return string(out), notes
}
