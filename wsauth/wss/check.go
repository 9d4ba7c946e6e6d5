package wss

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/elements"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// century bounds a configured time, so that sums of them can't overflow.
const century = 100 * 365 * 24 * time.Hour

// check finds the mistakes that a Client and a Server can both make.
func (s settings) check() error {
	send, r := s.send, s.require
	if len(send.Actions)+len(r.Actions)+len(r.Headers)+len(r.Elements)+len(r.To) == 0 && !send.IncludeCertificate && !send.TLS && !r.TLS && !r.ClientCertificate {
		return errors.New("there is nothing to do: list the actions in Send or Require")
	}
	if err := send.check(); err != nil {
		return err
	}
	return r.check()
}

func (s Send) check() error {
	if err := checkSteps("Send", s.Actions, s.Layout, s.Signed, s.Encrypted, s.Endorsed); err != nil {
		return err
	}
	for _, prefix := range s.InclusivePrefixes {
		if prefix != "#default" && !xmlscan.IsNCName(prefix) {
			return fmt.Errorf("%q in Send.InclusivePrefixes is not a prefix", prefix)
		}
	}
	switch a := setOf(s.Actions); {
	case s.Encrypted.Timestamp && (s.Layout == TimestampFirst || s.Layout == TimestampLast):
		return fmt.Errorf("the Layout %s needs the Timestamp in the clear", s.Layout)
	case s.Lifetime < 0:
		return errors.New("the Lifetime in Send is negative")
	case s.Encrypted.Signature && !a.Sign:
		return errors.New("to encrypt the Signature, list Sign among the Actions")
	}
	if err := s.checkShape(); err != nil {
		return err
	}
	for _, setting := range []struct {
		field, name string
		known       []string
	}{
		{"Cipher", string(s.Cipher), xmlsec.CipherNames()},
		{"KeyTransport", string(s.KeyTransport), xmlsec.KeyTransportNames()},
		{"Signature", string(s.Signature), xmlsec.SignatureNames()},
		{"Digest", string(s.Digest), digestNames},
		{"KeyReference", string(s.KeyReference), names(token.Forms)},
		{"KeyReference", string(s.RecipientReference), names(token.Forms)},
		{"KeyReference", string(s.EndorsingReference), names(token.Forms)},
	} {
		if setting.name != "" && !slices.Contains(setting.known, setting.name) {
			return fmt.Errorf("%w: unknown %s %q: use one of %v", ErrAlgorithm, setting.field, setting.name, setting.known)
		}
	}
	return authheader.CheckText("Role", s.Role)
}

// checkShape refuses the shapes that can't be written together.
func (s Send) checkShape() error {
	a, full := setOf(s.Actions), s.withDefaults()
	sendsToken := token.Form(full.KeyReference).SendsToken() || s.Signed.Certificate && !s.DereferenceCertificate
	hasNoReference := s.Signed.Certificate && full.KeyReference == X509Data || s.Endorsed.Certificate && full.EndorsingReference == X509Data
	switch {
	case s.Draft != "" && !slices.Contains(evidence.Drafts, s.Draft):
		return fmt.Errorf("unknown Send.Draft %q: use one of %v", s.Draft, evidence.Drafts)
	case s.Draft != "" && (a.SAML || s.DereferenceCertificate):
		return errors.New("a Send.Draft has no SAML and no STR transform")
	case s.IncludeCertificate && a.Sign:
		return errors.New("beside Sign, Send.KeyReference says whether the certificate is sent: remove Send.IncludeCertificate")
	case s.BareSignature && (!a.Sign || a.Encrypt || a.Endorse || a.SAML):
		return errors.New("for Send.BareSignature, list Sign, and none of Encrypt, Endorse and SAML")
	case s.BareSignature && sendsToken:
		return errors.New("with Send.BareSignature there is no BinarySecurityToken to refer to or to sign: use the key reference x509-data")
	case s.DereferenceCertificate && !s.Signed.Certificate && !s.Endorsed.Certificate:
		return errors.New("for Send.DereferenceCertificate, select the Certificate to be signed")
	case s.DereferenceCertificate && hasNoReference:
		return errors.New("the key reference x509-data has no SecurityTokenReference for Send.DereferenceCertificate")
	case s.InclusiveCanonicalization && len(s.InclusivePrefixes) > 0:
		return errors.New("the inclusive form has no PrefixList: remove Send.InclusivePrefixes or Send.InclusiveCanonicalization")
	case s.NumericMustUnderstand && s.OmitMustUnderstand:
		return errors.New("choose one of Send.NumericMustUnderstand and Send.OmitMustUnderstand")
	}
	return nil
}

var digestNames = names([]DigestAlgorithm{SHA256, SHA384, SHA512, SHA1})

func (r Require) check() error {
	if err := checkSteps("Require", r.Actions, r.Layout, r.Signed, r.Encrypted, r.Endorsed); err != nil {
		return err
	}
	switch {
	case slices.Contains(r.Headers, soap.QName{}):
		return errors.New("a header in Require.Headers has no name")
	case r.AllowUnsignedTimestamp && r.Signed.Timestamp:
		return errors.New("the Timestamp is in Require.Signed, against Require.AllowUnsignedTimestamp")
	case slices.Contains(r.To, ""):
		return errors.New("an address in Require.To is empty")
	case min(r.MaxAge, r.ClockSkew) < 0 || min(r.MaxSignatures, r.MaxReferences, r.MaxTransforms) < 0:
		return errors.New("a time or a limit in Require is negative")
	case max(r.MaxAge, r.ClockSkew) > century:
		return errors.New("a time in Require is more than a century")
	}
	for _, kind := range []struct{ listed, known []string }{
		{names(r.Suite.Signatures), xmlsec.SignatureNames()}, {names(r.Suite.Digests), digestNames},
		{names(r.Suite.Ciphers), xmlsec.CipherNames()}, {names(r.Suite.KeyTransports), xmlsec.KeyTransportNames()},
	} {
		for _, name := range kind.listed {
			if !slices.Contains(kind.known, name) {
				return fmt.Errorf("%w: unknown name %q in Require.Suite", ErrAlgorithm, name)
			}
		}
	}
	return nil
}

// checkSteps checks what Send and Require have in common.
func checkSteps(field string, actions []Action, layout Layout, signed, encrypted, endorsed Parts) error {
	if err := checkActions(actions); err != nil {
		return err
	}
	a, layouts := setOf(actions), []Layout{Strict, TimestampFirst, TimestampLast}
	holderOrVoucherSigns := field == "Require" && a.SAML
	switch {
	case layout != "" && !slices.Contains(layouts, layout):
		return fmt.Errorf("unknown Layout: use one of %v", layouts)
	case !endorsed.isZero() && !a.Endorse:
		return errors.New("parts are set as Endorsed, but Endorse is not among the Actions")
	case a.Endorse && !a.Sign && !a.Timestamp:
		return errors.New("the action endorse needs sign or timestamp beside it")
	case !signed.isZero() && !a.Sign && !holderOrVoucherSigns:
		return fmt.Errorf("%s.Signed is set, but Sign is not among its Actions", field)
	case !encrypted.isZero() && !a.Encrypt:
		return fmt.Errorf("%s.Encrypted is set, but Encrypt is not among its Actions", field)
	case signed.Signature:
		return fmt.Errorf("%s.Signed selects the Signature, which can only be encrypted", field)
	case encrypted.Certificate:
		return fmt.Errorf("%s.Encrypted selects the Certificate, which can only be signed", field)
	case slices.Contains(signed.Headers, soap.QName{}) || slices.Contains(encrypted.Headers, soap.QName{}):
		return fmt.Errorf("%s selects a header with no name", field)
	}
	return checkPaths(field, slices.Concat(signed.Elements, endorsed.Elements), encrypted.Elements)
}

func checkPaths(field string, signed, encrypted []string) error {
	paths, err := elements.ParseAll(signed, encrypted)
	if err != nil {
		return fmt.Errorf("%s: %w", field, err)
	}
	for _, p := range paths {
		switch space := evidence.WithoutDraft(p.Steps[0].Space); {
		case p.Content && slices.Contains(signed, p.Text):
			return fmt.Errorf("%s signs %s, but only a whole element can be signed", field, p.Text)
		case p.Root != "Body" && (space == evidence.WSSE || space == evidence.WSU):
			return fmt.Errorf("%s has the path %s: %s", field, p.Text, selectToken)
		}
	}
	return nil
}
