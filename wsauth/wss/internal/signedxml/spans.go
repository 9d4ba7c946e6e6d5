// Package signedxml finds what a signature leaves open to change, although it
// lies within a signed element or decides how an application reads one.
package signedxml

import (
	"bytes"
	"slices"
	"sort"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Spans are the signed bytes of a document, in order and apart from each other.
type Spans []xmlscan.Span

// Union returns the bytes that lie in any of the lists.
func Union(lists ...[]xmlscan.Span) Spans {
	all := slices.Concat(lists...)
	slices.SortFunc(all, func(a, b xmlscan.Span) int { return a.Start - b.Start })
	union := all[:0]
	for _, span := range all {
		if last := len(union) - 1; last >= 0 && span.Start <= union[last].End {
			union[last].End = max(union[last].End, span.End)
		} else {
			union = append(union, span)
		}
	}
	return union
}

// Holds reports whether the byte at offset is signed.
func (spans Spans) Holds(offset int) bool {
	i := sort.Search(len(spans), func(i int) bool { return spans[i].End > offset })
	return i < len(spans) && spans[i].Start <= offset
}

// Follow returns where a span lies once the edits have been applied. A span that
// an edit replaces becomes the replacement.
func Follow(span xmlscan.Span, edits []envelope.Edit) xmlscan.Span {
	for _, e := range slices.Backward(edits) {
		growth := len(e.With) - (e.End - e.Start)
		switch {
		case e.Start >= span.End:
		case e.End <= span.Start:
			span = xmlscan.Span{Start: span.Start + growth, End: span.End + growth}
		default:
			span = xmlscan.Span{Start: min(span.Start, e.Start), End: max(span.End, e.End) + growth}
		}
	}
	return span
}

// Contains reports whether all of a span is within the spans. One of no length is.
func (spans Spans) Contains(span xmlscan.Span) bool {
	i := sort.Search(len(spans), func(i int) bool { return spans[i].End >= span.End })
	return span.Start == span.End || i < len(spans) && spans[i].Start <= span.Start
}

// Trim returns a span of data without the blanks at its ends.
func Trim(data []byte, span xmlscan.Span) xmlscan.Span {
	span.Start = span.End - len(bytes.TrimLeft(data[span.Start:span.End], " \t\r\n"))
	span.End = span.Start + len(xmlscan.Trim(data[span.Start:span.End]))
	return span
}
