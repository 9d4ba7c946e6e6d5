package signedxml

import (
	"bytes"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// JoinText returns the edits that put each signed text in one piece. A signature
// covers neither comments nor the bounds of CDATA sections, but many readers take
// only the first piece, or a comment, for an element's value.
func JoinText(document []byte, signed Spans) []envelope.Edit {
	if !slices.ContainsFunc(signed, func(s xmlscan.Span) bool { return hasCommentOrCDATA(document[s.Start:s.End]) }) {
		return nil
	}
	var edits []envelope.Edit
	var run textRun
	for s := xmlscan.New(document, xmlscan.Limits{}); s.Next(); {
		if s.Kind != xmlscan.StartElement && s.Kind != xmlscan.EndElement {
			run.add(s)
			continue
		}
		if run.isSplit(s.Kind) && signed.Holds(run.start) {
			edits = append(edits, envelope.Edit{
				Span: xmlscan.Span{Start: run.start, End: s.Start},
				With: slices.Clone(run.joined),
			})
		}
		run = textRun{after: s.Kind, start: s.End, joined: run.joined[:0]}
	}
	return edits
}

// hasCommentOrCDATA looks for the '!' first, since '<' is far more common.
func hasCommentOrCDATA(xml []byte) bool {
	return bytes.Contains(xml, []byte("!--")) || bytes.Contains(xml, []byte("![CDATA["))
}

// textRun is what stands between two tags.
type textRun struct {
	after          xmlscan.Kind // the kind of the tag before it
	start          int
	joined         []byte // the same text, with no comment or CDATA section
	pieces         int
	comment, cdata bool
}

func (r *textRun) add(s *xmlscan.Scanner) {
	r.pieces++
	r.comment = r.comment || s.Kind == xmlscan.Comment
	r.cdata = r.cdata || s.Kind == xmlscan.CData
	if s.Kind == xmlscan.Comment {
		return
	}
	// Two pieces must not meet as one line end, or as the end of a CDATA section.
	if bytes.HasSuffix(r.joined, []byte("\r")) {
		r.joined = append(r.joined, '\n')
	}
	if s.Kind == xmlscan.CData || bytes.HasSuffix(r.joined, []byte("]")) {
		r.joined = xmlscan.AppendText(r.joined, string(s.AppendContent(nil)))
	} else {
		r.joined = append(r.joined, s.Bytes(s.Content)...)
	}
}

// isSplit reports whether a reader could see another text than the signed one,
// given the kind of the tag that ends the run.
func (r *textRun) isSplit(before xmlscan.Kind) bool {
	if len(xmlscan.Trim(r.joined)) > 0 {
		return r.pieces > 1
	}
	// Some readers drop blank text, and keep it if it is CDATA. A comment among
	// elements splits no value, but one in an empty element passes for its value.
	isValue := r.after == xmlscan.StartElement && before == xmlscan.EndElement
	return r.cdata || r.comment && isValue
}
