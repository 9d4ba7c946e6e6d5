// Package outbound adds the Security header to a message that is sent: first the
// tokens, then the signatures and the encryption, and last their layout.
package outbound

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"encoding/hex"
	"strconv"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/xml/elements"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/header"
	"github.com/soapauth/soapauth/wsauth/wss/internal/token"
)

// Settings are those of one module, with their defaults. They never change.
type Settings struct {
	// Direction is that of the messages that are sent.
	Direction                   evidence.Direction
	Actions                     evidence.Actions
	Signed, Encrypted, Endorsed evidence.Parts
	// Paths are all those that the parts name.
	Paths []elements.Path
	Gate  token.Gate

	Signer, Endorser Signer
	// Signature and Digest are names, or empty for those that fit the key.
	Signature, Digest                                string
	InclusivePrefixes                                []string
	QuoteIssuer                                      bool
	AssertionByID                                    bool
	Inclusive, DereferenceCertificate, BareSignature bool

	Cipher        xmlsec.Cipher
	Transport     xmlsec.KeyTransport
	RecipientForm token.Form

	Lifetime     time.Duration
	WholeSeconds bool
	Username     token.UsernameStyle
	Confirmation bool

	Layout                                evidence.Layout
	Role                                  string
	MustUnderstand, NumericMustUnderstand bool
	SecurityFirst, AddToHeader            bool
	// Draft is one of evidence.Drafts, and DraftSpelling its replacer. Both may be zero.
	Draft         string
	DraftSpelling *strings.Replacer
}

// Check makes sure that the keys are there and that the algorithms are allowed. recipient may be nil.
func (s *Settings) Check(recipient *x509.Certificate) error {
	if s.Actions.Sign {
		if _, err := s.signingKey(context.Background(), s.Signer); err != nil {
			return err
		}
	}
	if s.Actions.Endorse {
		if _, err := s.signingKey(context.Background(), s.Endorser); err != nil {
			return err
		}
	}
	if s.Actions.Certificate {
		if _, err := s.Signer.Keyring.Pairs(context.Background()); err != nil {
			return err
		}
	}
	if !s.Actions.Encrypt {
		return nil
	}
	if err := s.Gate.CheckCipher(s.Cipher); err != nil {
		return err
	}
	if err := s.Gate.CheckTransport(s.Transport); err != nil {
		return err
	}
	if recipient == nil {
		return nil
	}
	return s.CheckRecipient(recipient)
}

// A Call is what differs from one message to the next.
type Call struct {
	Now            time.Time
	User, Password string
	Assertion      *token.GivenAssertion
	Recipient      *x509.Certificate
	// InTheClear leaves out the encryption, for want of anyone to encrypt for.
	InTheClear bool
	// Confirmed holds the values of the request's signatures, on a server.
	Confirmed [][]byte
}

// sender secures one message.
type sender struct {
	*Settings
	Call
	message envelope.Message // a clone, until all has gone well

	// wsse and wsu are the namespaces that we write.
	wsse, wsu string

	items      []*item
	adopted    bool // the message has brought its own Security header
	selected   []selected
	encryption *encryption // nil until something is encrypted
	bodyAttrs  []byte      // give the Body the id under which it was signed
	bodyID     string
	signatures [][]byte // their values
	// encryptedEntries has, by their indexes, the header entries that are ciphertext now.
	encryptedEntries map[int]encryptedEntry

	random string
	ids    int
}

// item is a child of the Security header. Its XML is self-contained, unless it was adopted.
type item struct {
	group group
	id    string
	xml   []byte
	// sign, endorse and encrypt say which steps cover it, and encrypted that one has.
	sign, endorse, encrypt, encrypted bool
	// referent is the token that a SecurityTokenReference names, to be signed in its place.
	referent []byte
}

func (s *sender) newID(kind string) string {
	s.ids++
	return kind + "-" + s.random + "-" + strconv.Itoa(s.ids)
}

// Secure returns the values of the signatures that it made. It changes m only if it succeeds.
func (settings *Settings) Secure(ctx context.Context, m *soap.Message, call Call) ([][]byte, error) {
	var random [12]byte
	_, _ = rand.Read(random[:]) // never fails
	s := &sender{Settings: settings, Call: call, message: envelope.Message(*m), random: hex.EncodeToString(random[:])}
	s.wsse, s.wsu = evidence.WSSE, evidence.WSU
	if s.Draft != "" {
		s.wsse, s.wsu = evidence.DraftNamespaces(s.Draft)
	}
	defer s.forgetKey()
	if err := s.prepare(); err != nil {
		return nil, err
	}
	s.addTokens()
	if err := s.addCertificate(ctx); err != nil {
		return nil, err
	}
	if err := s.protect(ctx); err != nil {
		return nil, err
	}
	if err := s.writeHeader(); err != nil {
		return nil, err
	}
	*m = soap.Message(s.message)
	return s.signatures, nil
}

func (s *sender) encrypts() bool { return s.Actions.Encrypt && !s.InTheClear }

// signsCiphertext reports whether the encryption comes before the signature.
func (s *sender) signsCiphertext() bool { return s.encrypts() && s.Actions.EncryptFirst }

// prepare makes room for the header, and brings binary content within reach of
// signatures and encryption.
func (s *sender) prepare() error {
	if err := s.adoptHeader(); err != nil {
		return err
	}
	if !s.Actions.Sign && !s.Actions.Endorse && !s.encrypts() {
		return nil
	}
	if err := header.InlineXOP(&s.message); err != nil {
		return err
	}
	return s.identifyParts()
}

// protect signs and encrypts in the order of the actions.
func (s *sender) protect(ctx context.Context) error {
	if !s.Actions.EncryptFirst {
		if err := s.sign(ctx); err != nil {
			return err
		}
		return s.encrypt()
	}
	if err := s.encrypt(); err != nil {
		return err
	}
	if err := s.sign(ctx); err != nil {
		return err
	}
	return s.encryptTokensLast()
}

// spell puts XML that we wrote into the namespaces of the draft, if there is one.
func (s *sender) spell(xml []byte) []byte {
	if s.DraftSpelling == nil {
		return xml
	}
	return []byte(s.DraftSpelling.Replace(string(xml)))
}

func (s *sender) formatTime(t time.Time) string {
	if s.WholeSeconds {
		return token.FormatSeconds(t)
	}
	return token.FormatTime(t)
}

func (s *sender) addTokens() {
	if s.Actions.Timestamp {
		id := s.newID("TS")
		s.items = append(s.items, &item{
			group: timestamps, id: id, xml: s.spell(token.WriteTimestamp(id, s.formatTime(s.Now), s.formatTime(s.Now.Add(s.Lifetime)))),
			sign: s.Signed.Timestamp, endorse: s.Endorsed.Timestamp, encrypt: s.Encrypted.Timestamp,
		})
	}
	if s.Actions.Username() {
		id := s.newID("UT")
		s.items = append(s.items, &item{
			id: id, xml: s.spell(s.Username.Write(id, s.User, s.Password, s.formatTime(s.Now))),
			sign: s.Signed.UsernameToken, endorse: s.Endorsed.UsernameToken, encrypt: s.Encrypted.UsernameToken,
		})
	}
	if s.Actions.SAML {
		s.addAssertion()
	}
	if s.Confirmation {
		s.addConfirmations()
	}
}

func (s *sender) addCertificate(ctx context.Context) error {
	if !s.Actions.Certificate {
		return nil
	}
	pairs, err := s.Signer.Keyring.Pairs(ctx)
	if err != nil {
		return err
	}
	certificate, _ := s.referTo(pairs[0].Chain, token.BinarySecurityToken, tokens)
	s.items = append(s.items, certificate)
	return nil
}

func (s *sender) addAssertion() {
	a := s.Assertion
	signed := &item{id: a.ID, xml: a.XML, encrypt: s.Encrypted.Assertion}
	s.items = append(s.items, signed)
	selects := func(p evidence.Parts) bool { return p.Assertion || p.Certificate && a.Holder() != nil }
	sign := s.Actions.Sign && selects(s.Signed)
	endorse := s.Actions.Endorse && selects(s.Endorsed)
	if (sign || endorse) && !s.AssertionByID && !s.hidesAssertionFirst() {
		id := s.newID("STR")
		signed = &item{id: id, xml: a.Reference(token.DeclareWSU + ` wsu:Id="` + id + `"`), referent: a.XML}
		s.items = append(s.items, signed)
	}
	signed.sign, signed.endorse = sign, endorse
}

// hidesAssertionFirst reports whether the assertion is ciphertext when the message is signed.
func (s *sender) hidesAssertionFirst() bool {
	return s.signsCiphertext() && s.Encrypted.Assertion && !s.encryptsTokensLast()
}

func (s *sender) addConfirmations() {
	values := s.Confirmed
	if len(values) == 0 {
		values = [][]byte{nil} // confirms that the request had no signature
	}
	for _, value := range values {
		id := s.newID("SC")
		s.items = append(s.items, &item{id: id, xml: s.spell(token.WriteConfirmation(id, value)), sign: true, encrypt: s.Encrypted.Signature})
	}
}

// referTo returns the content of a KeyInfo for a certificate, and the token that it needs, if any.
func (s *sender) referTo(chain []*x509.Certificate, form token.Form, in group) (sent *item, reference []byte) {
	if !form.SendsToken() {
		return nil, token.WriteCertificateName(chain[0], form, s.QuoteIssuer)
	}
	sent = &item{group: in, id: s.newID("X509")}
	sent.xml, reference = token.WriteCertificate(sent.id, chain, form)
	sent.xml = s.spell(sent.xml)
	return sent, reference
}
