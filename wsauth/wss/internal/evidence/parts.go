package evidence

import (
	"slices"

	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/soap"
)

// Parts is wss.Parts, to and from which it converts.
type Parts struct {
	Body                     bool
	Timestamp, UsernameToken bool
	Assertion                bool
	Certificate              bool
	Signature                bool
	Addressing               bool
	Headers                  []soap.QName
	Elements                 []string
}

// Selects reports whether header entries of this name are among the parts.
func (p Parts) Selects(name soap.QName) bool {
	if name == Security {
		return false
	}
	if p.Addressing && addressing.Is(name.Space) {
		return true
	}
	return slices.ContainsFunc(p.Headers, func(pattern soap.QName) bool { return Matches(name, pattern) })
}

// Matches takes a pattern with an empty Local for any name in its namespace.
func Matches(name, pattern soap.QName) bool {
	return pattern.Space == name.Space && (pattern.Local == "" || pattern.Local == name.Local)
}

// Actions is a checked list of wss.Action, ready for questions.
type Actions struct {
	Text, Digest, NameOnly, Timestamp, Sign, Encrypt, SAML, Endorse bool
	// Certificate is set where a sender includes its own, whatever else it does.
	Certificate bool
	// EncryptFirst is set when encryption comes before a signature.
	EncryptFirst bool
}

// Password reports whether there is a UsernameToken with a password.
func (a Actions) Password() bool { return a.Text || a.Digest }

// Username reports whether there is a UsernameToken of any kind.
func (a Actions) Username() bool { return a.Password() || a.NameOnly }

// Protects reports whether the actions sign or encrypt.
func (a Actions) Protects() bool { return a.Sign || a.Endorse || a.Encrypt }

// Any reports whether there is an action at all.
func (a Actions) Any() bool { return a != Actions{} }

// Layout is wss.Layout.
type Layout string

// The layouts.
const (
	Strict         Layout = "strict"
	TimestampFirst Layout = "timestamp-first"
	TimestampLast  Layout = "timestamp-last"
)

// A Direction tells requests from responses, in ids and in the state store.
type Direction string

// The directions.
const (
	Request  Direction = "request"
	Response Direction = "response"
)

// Reverse returns the other direction.
func (d Direction) Reverse() Direction {
	if d == Request {
		return Response
	}
	return Request
}
