// Package peerfault reads the fault of a message that anyone may have sent.
// [soap.Message.Fault] is for applications: it builds a tree of the whole
// Detail, which can take 40 times its bytes.
package peerfault

import (
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
)

// In reports whether the Body holds a fault. It reads nothing.
func In(m *soap.Message) bool { return (*envelope.Message)(m).Fault().Data != nil }

// Read returns the fault that the Body holds, or nil. Each part, such as the
// Reason or the Detail, ends after 64 KiB or about 1,000 elements and attributes.
func Read(m *soap.Message) *soap.Fault {
	return (*soap.Message)((*envelope.Message)(m).Abridged()).Fault()
}
