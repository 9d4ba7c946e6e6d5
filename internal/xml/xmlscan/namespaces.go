package xmlscan

import (
	"bytes"
	"hash/maphash"
)

// The reserved namespaces (Namespaces in XML §3).
const (
	XMLNamespace   = "http://www.w3.org/XML/1998/namespace"
	XMLNSNamespace = "http://www.w3.org/2000/xmlns/"
)

// XMLBinding is the Binding of the prefix xml, where it has not been declared.
const XMLBinding = -2

const (
	// listedBindings are searched one by one. Later ones are hashed.
	listedBindings = 16
	firstBuckets   = 64 // a power of two
)

// Scope is an immutable list of namespace declarations, innermost first.
// Elements share the part that they have in common. nil is the empty scope.
type Scope struct {
	Parent      *Scope
	Prefix, URI []byte // the default namespace has an empty Prefix
}

// Lookup returns the namespace of a prefix, which is empty if it has none.
func (sc *Scope) Lookup(prefix string) []byte {
	for ; sc != nil; sc = sc.Parent {
		if string(sc.Prefix) == prefix {
			return sc.URI
		}
	}
	return nil
}

type binding struct {
	key         uint64 // see prefixKey
	prefix, uri []byte
	next        int // in its bucket, or among the default bindings, plus one

	// Each of these is made when first needed, so a long URI is read only once.
	uriHash   uint64
	uriString string
	scope     *Scope
}

// namespaces is the stack of declarations in scope.
type namespaces struct {
	bindings  []binding
	defaultNS int
	buckets   []int // the innermost binding, plus one
	seed      maphash.Seed
}

func (n *namespaces) resetNamespaces() {
	n.unbind(0)
	n.defaultNS = Unbound
}

// hash is seeded so that a document cannot choose collisions.
func (n *namespaces) hash(b []byte) uint64 {
	if n.seed == (maphash.Seed{}) {
		n.seed = maphash.MakeSeed()
	}
	return maphash.Bytes(n.seed, b)
}

// prefixKey packs the first eight bytes of a prefix. No name has a zero byte,
// so the key identifies any prefix that is shorter than that.
func prefixKey(prefix []byte) (key uint64) {
	for i, c := range prefix[:min(len(prefix), 8)] {
		key |= uint64(c) << (8 * i)
	}
	return key
}

func (n *namespaces) bind(prefix, uri []byte) int {
	index := len(n.bindings)
	n.bindings = append(n.bindings, binding{key: prefixKey(prefix), prefix: prefix, uri: uri})
	if index >= listedBindings && index >= len(n.buckets) {
		n.growBuckets(index) // for a default binding too, since resolve goes by the count
	}
	if len(prefix) == 0 {
		n.bindings[index].next, n.defaultNS = n.defaultNS+1, index
	} else if index >= listedBindings {
		n.link(index)
	}
	return index
}

func (n *namespaces) bucket(prefix []byte) *int {
	return &n.buckets[n.hash(prefix)&uint64(len(n.buckets)-1)]
}

func (n *namespaces) link(index int) {
	head := n.bucket(n.bindings[index].prefix)
	n.bindings[index].next, *head = *head, index+1
}

// growBuckets keeps the chains short, and links the first count bindings anew.
func (n *namespaces) growBuckets(count int) {
	n.buckets = make([]int, max(firstBuckets, 4*len(n.buckets)))
	for i := listedBindings; i < count; i++ {
		if len(n.bindings[i].prefix) > 0 {
			n.link(i)
		}
	}
}

// unbind keeps only the first count bindings.
func (n *namespaces) unbind(count int) {
	for i := len(n.bindings) - 1; i >= max(count, listedBindings); i-- {
		if b := &n.bindings[i]; len(b.prefix) > 0 {
			*n.bucket(b.prefix) = b.next
		}
	}
	n.bindings = n.bindings[:count]
}

func (n *namespaces) inherit(scope *Scope) {
	if scope != nil {
		n.inherit(scope.Parent)
		index := n.bind(scope.Prefix, scope.URI)
		n.bindings[index].scope = scope
	}
}

// declare follows Namespaces in XML §3 and §5.
func (s *Scanner) declare(a *Attr) bool {
	var prefix []byte
	if a.Name.Prefixed() {
		prefix = s.Local(a.Name)
	}
	uri := s.Value(a)
	at := a.Name.Start
	switch {
	case string(prefix) == "xmlns" || string(uri) == XMLNSNamespace:
		return s.fail(at, "the prefix xmlns and its namespace are reserved")
	case (string(prefix) == "xml") != (string(uri) == XMLNamespace):
		return s.fail(at, "the prefix xml and its namespace are reserved for each other")
	case len(prefix) > 0 && len(uri) == 0:
		return s.fail(at, "prefix %q is bound to an empty namespace", Excerpt(prefix))
	case len(prefix)+len(uri) > s.limits.Declaration && s.limits.Declaration > 0:
		return s.fail(at, "%w: a namespace declaration of more than %d bytes", ErrLimit, s.limits.Declaration)
	case len(s.bindings) >= s.limits.Namespaces && s.limits.Namespaces > 0:
		return s.fail(at, "%w: more than %d namespaces in scope", ErrLimit, s.limits.Namespaces)
	}
	a.Declaration, a.Name.Binding = true, s.bind(prefix, uri)
	s.Flags |= Declares
	return true
}

// resolve finds the binding of a prefixed name.
func (s *Scanner) resolve(n *Name) bool {
	// A short prefix among few bindings is the common case, and needs no call.
	if size, listed := uint(n.Local-1-n.Start), s.bindings; size < 8 && len(listed) <= listedBindings && n.Start+8 <= len(s.data) {
		key := wordAt(s.data, n.Start) & (1<<(8*size) - 1)
		for i := len(listed) - 1; i >= 0; i-- {
			if listed[i].key == key {
				n.Binding = i
				return true
			}
		}
	}
	return s.resolveAny(n)
}

func (s *Scanner) resolveAny(n *Name) bool {
	prefix := s.data[n.Start : n.Local-1]
	n.Binding = s.bindingOf(prefix)
	return n.Binding != Unbound || s.fail(n.Start, "undeclared namespace prefix %q", Excerpt(prefix))
}

// bindingOf returns the innermost binding of a prefix that is not empty, or Unbound.
func (s *Scanner) bindingOf(prefix []byte) int {
	listed := s.bindings
	if len(listed) > listedBindings {
		for i := *s.bucket(prefix); i > 0; i = s.bindings[i-1].next {
			if bytes.Equal(s.bindings[i-1].prefix, prefix) {
				return i - 1
			}
		}
		listed = listed[:listedBindings]
	}
	key := prefixKey(prefix)
	for i := len(listed) - 1; i >= 0; i-- {
		if listed[i].key == key && (len(prefix) < 8 || bytes.Equal(listed[i].prefix, prefix)) {
			return i
		}
	}
	if string(prefix) == "xml" {
		return XMLBinding
	}
	return Unbound
}

// SpaceOf returns the namespace that a prefix has at the current token, or "".
// The empty prefix gives the default namespace.
func (s *Scanner) SpaceOf(prefix []byte) string {
	if len(prefix) == 0 {
		return s.Space(Name{Binding: s.defaultNS})
	}
	return s.Space(Name{Binding: s.bindingOf(prefix)})
}

// Bindings counts the declarations in scope. They are numbered from 0,
// outermost first, and a later one hides an earlier one with the same prefix.
func (s *Scanner) Bindings() int { return len(s.bindings) }

// Binding returns a declaration in scope, by a number below Bindings.
func (s *Scanner) Binding(index int) (prefix, uri []byte) {
	return s.bindings[index].prefix, s.bindings[index].uri
}

// Hides returns the outer declaration that one in scope hides, or Unbound.
func (s *Scanner) Hides(index int) int {
	b := &s.bindings[index]
	if len(b.prefix) == 0 {
		return b.next - 1
	}
	for i := b.next; i > 0; i = s.bindings[i-1].next {
		if bytes.Equal(s.bindings[i-1].prefix, b.prefix) {
			return i - 1
		}
	}
	for i := min(index, listedBindings) - 1; i >= 0; i-- {
		if s.bindings[i].key == b.key && bytes.Equal(s.bindings[i].prefix, b.prefix) {
			return i
		}
	}
	return Unbound
}

// Space returns the namespace of a name of the current token. It allocates once
// for each declaration.
func (s *Scanner) Space(n Name) string {
	switch n.Binding {
	case Unbound:
		return ""
	case XMLBinding:
		return XMLNamespace
	}
	b := &s.bindings[n.Binding]
	if b.uriString == "" {
		b.uriString = namespaceString(b.uri)
	}
	return b.uriString
}

// In reports whether a name of the current token is in the given namespace.
func (s *Scanner) In(n Name, space string) bool {
	if n.Binding < 0 {
		return s.Space(n) == space
	}
	return string(s.bindings[n.Binding].uri) == space
}

// Scope returns the declarations in scope inside the current element.
func (s *Scanner) Scope() *Scope { return s.scopeOf(len(s.bindings)) }

// Inherited returns the declarations that the current element inherits: what
// NewAt needs to scan it again.
func (s *Scanner) Inherited() *Scope { return s.scopeOf(s.open[len(s.open)-1].bindings) }

func (n *namespaces) scopeOf(count int) *Scope {
	if count == 0 {
		return nil
	}
	b := &n.bindings[count-1]
	if b.scope == nil {
		b.scope = &Scope{Parent: n.scopeOf(count - 1), Prefix: b.prefix, URI: b.uri}
	}
	return b.scope
}
