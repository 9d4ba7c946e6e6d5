package token

import (
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// WriteConfirmation returns a SignatureConfirmation (SOAP Message Security 1.1 §8.5.1).
func WriteConfirmation(id string, value []byte) []byte {
	var attribute string
	if value != nil {
		attribute = ` Value="` + encode(value) + `"`
	}
	return Join(`<wsse11:SignatureConfirmation`+DeclareWSSE11+DeclareWSU+` wsu:Id="`, id, `"`, attribute, `/>`)
}

// ReadConfirmations returns those of the header.
func (r *Reader) ReadConfirmations() []evidence.Confirmation {
	var all []evidence.Confirmation
	for i, n := range r.View.Tokens {
		if n.Is(wsse11, "SignatureConfirmation") {
			value, err := xmlsec.DecodeBase64(n.Attr("Value"))
			all = append(all, evidence.Confirmation{At: evidence.TokenAt(i), Value: value, Unreadable: err != nil})
		}
	}
	return all
}
