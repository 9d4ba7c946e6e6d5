package wss

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// checkTwins refuses an unsigned entry that would pass for one that s has signed.
func (r *receiver) checkTwins(s *verified) error {
	entries := r.message.Headers()
	single, nested := map[envelope.Name]bool{}, map[envelope.Name]bool{}
	for i, entry := range entries {
		if r.covering(s, place{inHeader, i}) != nil && r.occursOnce(entry.Name()) {
			single[withoutVersion(entry.Name())] = true
		}
	}
	for _, name := range s.nested {
		nested[name] = true
	}
	for i, entry := range entries {
		at, name := place{inHeader, i}, entry.Name()
		if r.covering(s, at) != nil || r.primary != nil && r.covering(r.primary, at) != nil {
			continue
		}
		if nested[name] {
			return outOfPlace(name)
		}
		if single[withoutVersion(name)] {
			return advise(fmt.Errorf("%w: the %s, which is the twin of a signed one", ErrNotSigned, r.describe(at)),
				"have the sender send one header of that name; a second that the sender did not send is an attack")
		}
	}
	return r.checkSecondReply(s)
}

// occursOnce reports whether a signed entry must be the only one of its name, by
// its specification or because a requirement relies on it.
func (r *receiver) occursOnce(name envelope.Name) bool {
	if isAddressing(name) {
		return addressing.OccursOnce(name)
	}
	return isSOAPAuth(name) || slices.Contains(otherSingleEntries, name) || r.require.names(name)
}

// otherSingleEntries are those of WS-ReliableMessaging and ebMS 3.
var otherSingleEntries = []envelope.Name{
	{Space: "http://schemas.xmlsoap.org/ws/2005/02/rm", Local: "Sequence"},
	{Space: "http://docs.oasis-open.org/ws-rx/wsrm/200702", Local: "Sequence"},
	{Space: "http://docs.oasis-open.org/ebxml-msg/ebms/v3.0/ns/core/200704/", Local: "Messaging"},
}

// withoutVersion gives one name to the entries that differ only in the version of
// their specification, or in case.
func withoutVersion(name envelope.Name) envelope.Name {
	name.Local = strings.ToLower(name.Local)
	switch {
	case addressing.IsAnyVersion(name.Space):
		name.Space = addressing.Namespace
	case isSOAPAuth(name):
		name.Space = authheader.Draft
	}
	return name
}

func isSOAPAuth(name envelope.Name) bool {
	spaces := authheader.Namespaces()
	return slices.Contains(spaces[:], name.Space)
}

// checkSecondReply refuses a second RelatesTo for a reply, if s has signed one.
// Those of other relationships may repeat.
func (r *receiver) checkSecondReply(s *verified) error {
	replies, err := addressing.Replies(&r.message)
	if err != nil {
		return malformed("%w: %w", xmlscan.ErrLimit, err)
	}
	if len(replies) < 2 {
		return nil
	}
	for i, entry := range r.message.Headers() {
		if slices.Contains(replies, entry) && r.covering(s, place{inHeader, i}) != nil {
			return fmt.Errorf("%w: a second RelatesTo for a reply, beside a signed one", ErrNotSigned)
		}
	}
	return nil
}

// lookalikes returns the unsigned entries that differ only in namespace or case from
// one that must be signed, or from a child of the signed Body. They are other headers,
// and no reason to refuse, but encoding/xml would read one in the place of the signed
// entry, and PHP would run one as an operation.
func (r *receiver) lookalikes() []int {
	entries := r.message.Headers()
	if len(entries) == 1 {
		return nil
	}
	isSigned := func(p place) bool {
		covers := func(s *verified) bool { return s != nil && r.covering(s, p) != nil }
		if r.primary != nil {
			return covers(r.primary) || covers(r.endorser)
		}
		return slices.ContainsFunc(r.signatures, covers)
	}
	relied := map[string]bool{}
	rely := func(name envelope.Name) {
		if !addressing.IsEntry(name) {
			relied[strings.ToLower(name.Local)] = true
		}
	}
	for _, name := range slices.Concat(r.require.Signed.Headers, r.require.Endorsed.Headers) {
		rely(envelope.Name(name))
	}
	for i, entry := range entries {
		if r.require.names(entry.Name()) && isSigned(place{inHeader, i}) {
			rely(entry.Name())
		}
	}
	if isSigned(place{area: theBody}) {
		for _, name := range r.message.BodyNames() {
			rely(name)
		}
	}
	var found []int
	for i, entry := range entries {
		name := entry.Name()
		meant := isSecurity(entry) || addressing.IsEntry(name) || r.require.namesExactly(name) || isSigned(place{inHeader, i})
		if !meant && relied[strings.ToLower(name.Local)] {
			found = append(found, i)
		}
	}
	return found
}

func (r *receiver) removeLookalikes(indexes []int) {
	if len(indexes) == 0 {
		return
	}
	doomed := map[*envelope.Header]bool{}
	for _, i := range indexes {
		doomed[r.message.Headers()[i]] = true
	}
	first := r.describe(place{inHeader, indexes[0]})
	r.report.add("The unsigned %s is removed, since it looks like a signed one", first)
	r.Logger.WarnContext(r.ctx, "removed an unsigned header that looks like a signed one", "header", first, "remedy", "if it is meant, have the sender sign it")
	r.message.RemoveHeaders(func(h *envelope.Header) bool { return doomed[h] })
}
