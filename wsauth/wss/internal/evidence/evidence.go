package evidence

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Evidence is what a decrypted message holds. Each signature in it is verified,
// and each token is well-formed and fresh. Whether that is enough is not yet known.
type Evidence struct {
	// Entries names the header entries, in order.
	Entries []soap.QName
	// Tokens counts the children of the Security header.
	Tokens int

	Timestamp     *Timestamp
	Username      *Username
	Assertion     *Assertion
	Confirmations []Confirmation
	Signatures    []*Signature

	// Selections are those of the paths in the requirement.
	Selections []Selection

	// Encrypted lists the places that arrived wholly encrypted.
	Encrypted []Place
	// Misplaced names the signed tokens that have become header entries.
	Misplaced []soap.QName
	// Strays is ciphertext that only a signer may put where it was found.
	Strays []Stray
}

// WasEncrypted reports whether all of a place arrived encrypted.
func (e *Evidence) WasEncrypted(p Place) bool { return slices.Contains(e.Encrypted, p) }

// IsSigned reports whether any signature covers a place.
func (e *Evidence) IsSigned(p Place) bool {
	return slices.ContainsFunc(e.Signatures, func(s *Signature) bool { return s.Covers(p) })
}

// A Selection is what an element path finds.
type Selection struct {
	Path string
	// Exact is set if it names an element. Exists is also set by one that only resembles it.
	Exact, Exists bool
}

// A Timestamp is one that is fresh.
type Timestamp struct {
	At               Place
	Created, Expires time.Time
	// Until is the last moment at which it is accepted.
	Until time.Time
}

// A Username is a token that is fresh and of the required kind. Its password is
// still to be checked.
type Username struct {
	At       Place
	Name     string
	IsDigest bool
	Password []byte // the text, or the decoded digest, or nil if there is none
	Nonce    []byte
	Created  []byte // as written
	Until    time.Time
}

func (u *Username) String() string {
	return fmt.Sprintf("UsernameToken of %.100q", excerpt.Name(u.Name))
}

// Kind returns the name of the token's wss.Action.
func (u *Username) Kind() string {
	switch {
	case u.IsDigest:
		return "username-digest"
	case u.Password == nil:
		return "username-only"
	}
	return "username-text"
}

// An Assertion is one whose issuer is known and whose conditions hold. Its subject
// is still to be confirmed.
type Assertion struct {
	saml.Assertion
	At Place
	// Offers are the subject confirmations that are allowed and in force.
	Offers []SubjectConfirmation
	// Until is when the assertion ends, however it is confirmed.
	Until time.Time
}

// A SubjectConfirmation is how a sender may show its right to an assertion.
type SubjectConfirmation struct {
	Method  saml.Method
	Holders []*x509.Certificate
	Until   time.Time
}

// Holder returns the first of the assertion's holders that fits, or nil. a may be nil.
func (a *Assertion) Holder(fits func(*x509.Certificate) bool) *x509.Certificate {
	if a == nil {
		return nil
	}
	for _, offer := range a.Offers {
		if i := slices.IndexFunc(offer.Holders, fits); i >= 0 {
			return offer.Holders[i]
		}
	}
	return nil
}

// Allows reports whether the subject may be confirmed by a method.
func (a *Assertion) Allows(method saml.Method) bool {
	return slices.ContainsFunc(a.Offers, func(offer SubjectConfirmation) bool { return offer.Method == method })
}

// A Confirmation is a SignatureConfirmation. One with no Value confirms that the
// request had no signature.
type Confirmation struct {
	At         Place
	Value      []byte
	Unreadable bool
}

// A Stray is the ciphertext of a header entry or a selected element that was not in its place.
type Stray struct {
	Name   soap.QName
	Within Place
}

// A Signature is one that holds, by a key that has some right.
type Signature struct {
	At        Place
	Key       Key
	Algorithm string
	Value     []byte

	// Covered lists the places whose very element a reference names.
	Covered []Coverage
	// Elements names the element of each reference, and Nested those that lie deep within the Header.
	Elements, Nested []soap.QName
	// Certificates are those in the covered tokens. They are read only if the key's own token is not covered.
	Certificates []*x509.Certificate
	// OverCiphertext is set when the Body was signed after its encryption.
	OverCiphertext bool
}

// Coverage is what one reference covers.
type Coverage struct {
	Place
	// Tokens counts those within the place, if it is our Security header. A bare Signature is not.
	Tokens int
	// Reference is the index of the reference in its SignedInfo.
	Reference int
}

// Covering returns the coverage of a place, by its own element or by an ancestor.
// No signature covers itself. s may be nil.
func (s *Signature) Covering(p Place) (Coverage, bool) {
	if s == nil || p.Area == Nowhere || p == s.At {
		return Coverage{}, false
	}
	for _, c := range s.Covered {
		isAncestor := c.Area == Envelope || c.Area == Header && p.Area != Body || p.Area == Token && p.Index < c.Tokens
		if c.Place == p || isAncestor && p.Area != Selected {
			return c, true
		}
	}
	return Coverage{}, false
}

// Covers reports whether Covering finds anything.
func (s *Signature) Covers(p Place) bool {
	_, covered := s.Covering(p)
	return covered
}

// Describe names a place for an error.
func Describe(p Place, entries []soap.QName) string {
	switch p.Area {
	case Entry:
		return fmt.Sprintf("header %.200q", entries[p.Index])
	case Token:
		return "token in the Security header"
	}
	return "Body"
}
