package judge

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// checkTwins refuses an unsigned entry that would pass for a signed one.
func (t *trial) checkTwins() error {
	for _, s := range t.Signatures {
		single := map[soap.QName]bool{}
		for i, name := range t.Entries {
			if s.Covers(evidence.EntryAt(i)) && t.occursOnce(name) {
				single[withoutVersion(name)] = true
			}
		}
		for i, name := range t.Entries {
			switch at := evidence.EntryAt(i); {
			case s.Covers(at), t.Primary.Covers(at):
			case slices.Contains(s.Nested, name):
				return cause.OutOfPlace(name.Local)
			case len(single) > 0 && single[withoutVersion(name)]:
				return cause.Advise(fmt.Errorf("%w: the %s, which is the twin of a signed one", cause.ErrNotSigned, evidence.Describe(at, t.Entries)),
					"have the sender send one header of that name; a second that the sender did not send is an attack")
			}
		}
	}
	return nil
}

// occursOnce reports whether a signed entry must be the only one of its name, by
// its specification or because a requirement relies on it.
func (t *trial) occursOnce(name soap.QName) bool {
	if addressing.Is(name.Space) {
		return addressing.OccursOnce(name.Local)
	}
	return isSOAPAuth(name) || slices.Contains(otherSingleEntries, name) || t.required.Names(name)
}

// otherSingleEntries are those of WS-ReliableMessaging and ebMS 3.
var otherSingleEntries = []soap.QName{
	{Space: "http://schemas.xmlsoap.org/ws/2005/02/rm", Local: "Sequence"},
	{Space: "http://docs.oasis-open.org/ws-rx/wsrm/200702", Local: "Sequence"},
	{Space: "http://docs.oasis-open.org/ebxml-msg/ebms/v3.0/ns/core/200704/", Local: "Messaging"},
}

// withoutVersion gives one name to the entries that differ only in the version of
// their specification, or in case.
func withoutVersion(name soap.QName) soap.QName {
	name.Local = strings.ToLower(name.Local)
	switch {
	case addressing.IsAnyVersion(name.Space):
		name.Space = addressing.Namespace
	case isSOAPAuth(name):
		name.Space = authheader.Draft
	}
	return name
}

func isSOAPAuth(name soap.QName) bool {
	spaces := authheader.Namespaces()
	return slices.Contains(spaces[:], name.Space)
}

// Lookalikes returns the unsigned entries that differ only in namespace or case from
// one that must be signed, or from a child of the signed Body. They are other headers,
// and no reason to refuse, but encoding/xml would read one in the place of the signed
// entry, and PHP would run one as an operation.
func Lookalikes(e *evidence.Evidence, r *Requirement, v Verdict, body []soap.QName) []int {
	isSigned := e.IsSigned
	if v.Primary != nil {
		isSigned = func(p evidence.Place) bool { return v.Primary.Covers(p) || v.Endorser.Covers(p) }
	}
	relied := map[string]bool{}
	rely := func(name soap.QName) {
		if !addressing.IsEntry(name.Space, name.Local) {
			relied[strings.ToLower(name.Local)] = true
		}
	}
	for _, name := range slices.Concat(r.Signed.Headers, r.Endorsed.Headers) {
		rely(name)
	}
	for i, name := range e.Entries {
		if r.Names(name) && isSigned(evidence.EntryAt(i)) {
			rely(name)
		}
	}
	if isSigned(evidence.TheBody) {
		for _, name := range body {
			rely(name)
		}
	}
	var found []int
	for i, name := range e.Entries {
		required := slices.Contains(r.Headers, name) || slices.Contains(r.Encrypted.Headers, name)
		meant := required || name == evidence.Security || addressing.IsEntry(name.Space, name.Local) || isSigned(evidence.EntryAt(i))
		if !meant && relied[strings.ToLower(name.Local)] {
			found = append(found, i)
		}
	}
	return found
}
