package authflags

import (
	"slices"

	"github.com/soapauth/soapauth/internal/setup"
)

// Flags assume more than the config file does. Both are released, so the
// differences stay, and this file has them. Each becomes a key of the
// description, which "proxy --print-config" shows. Those about files are:
//
//   - Of a chain, --peer-cert takes the leaf, and a key such as recipient the first.
//   - Only flags fetch a WSDL, prompt for a password, or try several on a keystore.

// signedByDefault is what stays signed when a flag adds a header.
var signedByDefault = []string{"body", "timestamp", "username-token", "assertion", "addressing"}

// addToHeader keeps a Security header in the user's own envelope. The gateway and a file
// refuse one unless told otherwise, since it would be their caller's.
func addToHeader(send *List, d draft) {
	if send.Has(setup.Actions...) {
		d.Settings["request"].(setup.Map)["add-to-header"] = true
	}
}

// demands returns what a response must have. With someone to trust, it must be
// protected as its request was, and signed. A file checks only what it lists.
func (f *Flags) demands(send *List) []string {
	if !f.response.Empty() {
		return f.response.among(setup.Actions...)
	}
	if !send.Has(setup.Actions...) || !f.hasTrust() {
		return nil
	}
	return slices.Concat(send.among(timestamp), []string{sign}, send.among(encrypt))
}

// answer returns what secures the answer to a call that has the mechanisms of
// required. Flags answer in kind, as far as the keys allow. A file secures only what it lists.
func (p *Proxy) answer(required *List) []string {
	hasRecipient := p.Send.Empty() && (p.peerFile != "" || p.isSet("recipient"))
	switch {
	case !p.server().hasKey() || !required.Has(sign, encrypt):
		return nil
	case !required.Has(sign) && !hasRecipient:
		return required.among(timestamp)
	}
	return required.among(timestamp, sign, encrypt)
}

// putTrust lets the trust judge a signature that is not demanded, which a file must ask for.
func (f *Flags) putTrust(settings setup.Map, demanded bool, needs string) {
	trust := f.trust()
	if demanded {
		settings["trust"] = trust
		return
	}
	f.Needs(false, needs, f.trustFlag)
	settings["optional-trust"] = trust.Value
}

// samlMethods has bearer too, which a file must list.
func (f *Flags) samlMethods() []string {
	if len(f.saml.methods) == 0 {
		return setup.Methods
	}
	return slices.DeleteFunc(slices.Clone(setup.Methods), func(method string) bool { return !slices.Contains(f.saml.methods, method) })
}

// samlIssuer lets those vouch who may issue, which gives them nothing more. In a file nobody may.
func (f *Flags) samlIssuer() setup.Map {
	trust := setup.From(f.trust().Value, "--saml-issuer", f.trustFlag)
	if slices.Contains(f.samlMethods(), "sender-vouches") && !f.isSet("saml.methods") {
		return setup.Map{"trust": trust, "vouchers": trust}
	}
	return setup.Map{"trust": trust}
}

// holderSigns lets the key of the assertion's holder meet sign, where no other
// assertion passes. In a file, sign takes a trusted key.
func (f *Flags) holderSigns(required *List) bool {
	return required.Has(samlAuth) && required.Has(sign) && slices.Equal(f.samlMethods(), []string{"holder-of-key"})
}
