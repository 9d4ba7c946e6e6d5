package xmlscan

import (
	"bytes"
	"math/bits"
	"slices"
)

// fewAttrs is how many attributes are compared pair by pair.
const fewAttrs = 8

// checkAttrs resolves the attributes' prefixes, and refuses two with the same
// expanded name (XML 1.0 §3.1, Namespaces in XML §6.3).
func (s *Scanner) checkAttrs() bool {
	attrs := s.Attrs
	for i := range attrs {
		if a := &attrs[i]; a.Name.Prefixed() && !a.Declaration && !s.resolve(&a.Name) {
			return false
		}
	}
	if len(attrs) > fewAttrs {
		return s.checkManyAttrs()
	}
	for i := 1; i < len(attrs); i++ {
		for j := range i {
			a, b := &attrs[i], &attrs[j]
			if a.Name.End-a.Name.Local == b.Name.End-b.Name.Local && s.sameName(a, b) {
				return s.duplicate(a)
			}
		}
	}
	return true
}

func (s *Scanner) checkManyAttrs() bool {
	size := 2 << bits.Len(uint(len(s.Attrs)))
	s.attrSlots = slices.Grow(s.attrSlots[:0], size)[:size]
	clear(s.attrSlots)
	mask := uint64(size - 1)
	for i := range s.Attrs {
		a := &s.Attrs[i]
		slot := (s.hash(s.Local(a.Name)) + 31*s.spaceHash(a)) & mask
		for ; s.attrSlots[slot] != 0; slot = (slot + 1) & mask {
			if s.sameName(a, &s.Attrs[s.attrSlots[slot]-1]) {
				return s.duplicate(a)
			}
		}
		s.attrSlots[slot] = int32(i + 1)
	}
	return true
}

func (s *Scanner) sameName(a, b *Attr) bool {
	if !bytes.Equal(s.Local(a.Name), s.Local(b.Name)) || a.Declaration != b.Declaration {
		return false
	}
	return a.Declaration || s.spaceHash(a) == s.spaceHash(b) && s.Space(a.Name) == s.Space(b.Name)
}

// spaceHash spares comparing long namespaces again on every element.
func (s *Scanner) spaceHash(a *Attr) uint64 {
	if a.Declaration || a.Name.Binding < 0 {
		return 0
	}
	b := &s.bindings[a.Name.Binding]
	if b.uriHash == 0 {
		b.uriHash = s.hash(b.uri) | 1
	}
	return b.uriHash
}

func (s *Scanner) duplicate(a *Attr) bool {
	return s.fail(a.Name.Start, "duplicate attribute %s", s.excerpt(a.Name.Span))
}
