package signedxml

import (
	"bytes"
	"iter"
	"net/url"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Document is a message as the application will get it.
type Document struct {
	Data []byte
	// Removed is the Security header, which the application never sees.
	Removed xmlscan.Span
	// Body is where the Body element begins.
	Body int
	// SOAP12 is set for that version, in which some stacks write enc:ref with no namespace.
	SOAP12 bool
}

// UnsignedTarget returns the id by which an element in from refers to an element
// outside signed, as SOAP encoding does with href and enc:ref. Readers look for
// the target all over the envelope, and put it in the place of the reference.
func (d Document) UnsignedTarget(from, signed Spans) (id string, found bool) {
	var wanted map[string]bool
	for target := range d.unsignedIDs(signed) {
		if wanted == nil { // few messages have an unsigned id, so only they pay for this
			wanted = d.references(from)
		}
		if target != "" && wanted[target] {
			return target, true
		}
		if len(wanted) == 0 {
			break
		}
	}
	return "", false
}

func (d Document) references(from Spans) map[string]bool {
	ids := map[string]bool{}
	for s := xmlscan.New(d.Data, xmlscan.Limits{}); s.Next(); {
		if s.Kind != xmlscan.StartElement || d.isRemoved(s.Start) || !from.Holds(s.Start) {
			continue
		}
		for i := range s.Attrs {
			if a := &s.Attrs[i]; isNamed(s, a, "href") || isNamed(s, a, "ref") && (d.SOAP12 || a.Name.Prefixed()) {
				ids[idOf(s.Value(a))] = true
			}
		}
	}
	return ids
}

func (d Document) unsignedIDs(signed Spans) iter.Seq[string] {
	return func(yield func(string) bool) {
		s := xmlscan.Borrow()
		defer s.Release()
		for s.Reset(d.Data, xmlscan.Limits{}); s.Next(); {
			if s.Start == d.Body && signed.Holds(d.Body) {
				return // nothing follows the Body
			}
			if s.Kind != xmlscan.StartElement || d.isRemoved(s.Start) || signed.Holds(s.Start) {
				continue
			}
			for i := range s.Attrs {
				if a := &s.Attrs[i]; isNamed(s, a, "id") && !yield(idOf(s.Value(a))) {
					return
				}
			}
		}
	}
}

func (d Document) isRemoved(offset int) bool {
	return d.Removed.Start <= offset && offset < d.Removed.End
}

// isNamed is as lax as the laxest reader: it ignores the namespace and the case.
func isNamed(s *xmlscan.Scanner, a *xmlscan.Attr, local string) bool {
	return !a.Declaration && bytes.EqualFold(s.Local(a.Name), []byte(local))
}

// idOf gives one spelling to an id and to every reference that may be taken for it.
func idOf(value []byte) string {
	id := strings.TrimPrefix(string(xmlscan.Trim(value)), "#")
	if plain, err := url.PathUnescape(id); err == nil {
		return plain
	}
	return id
}

// HasInclude reports whether an xop:Include is signed as it stands, so that the
// signature does not cover the MIME part that it names.
func (d Document) HasInclude(signed Spans) bool {
	if !bytes.Contains(d.Data, []byte("Include")) {
		return false
	}
	for s := xmlscan.New(d.Data, xmlscan.Limits{}); s.Next(); {
		if s.Kind == xmlscan.StartElement && IsInclude(s) && signed.Holds(s.Start) {
			return true
		}
	}
	return false
}

// IsInclude reports whether the scanner stands at a tag of an xop:Include.
func IsInclude(s *xmlscan.Scanner) bool {
	return string(s.Local(s.Name)) == "Include" && s.In(s.Name, "http://www.w3.org/2004/08/xop/include")
}
