package policy

import (
	"cmp"
	"context"
	"crypto/x509"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func (m *terms) actions() []wss.Action {
	var list []wss.Action
	add := func(action wss.Action, wanted bool) {
		if wanted {
			list = append(list, action)
		}
	}
	add(wss.Timestamp, m.timestamp)
	add(wss.UsernameText, m.username.hasPassword() && !m.username.hashed)
	add(wss.UsernameOnly, m.username != nil && m.username.noPassword)
	add(wss.UsernameDigest, m.username != nil && m.username.hashed)
	add(wss.SAML, m.saml != nil)
	add(wss.Encrypt, m.encrypts() && m.encryptFirst)
	add(wss.Sign, m.signs())
	add(wss.Endorse, m.endorser != nil)
	add(wss.Encrypt, m.encrypts() && !m.encryptFirst)
	return list
}

// placement leaves out a layout that speaks of a Timestamp where there is none.
func (m *terms) placement() wss.Layout {
	if !m.timestamp && m.layout != wss.Strict {
		return ""
	}
	return m.layout
}

func (m *terms) send(allow wss.Legacy) wss.Send {
	s := wss.Send{
		Actions: m.actions(), Signed: m.signed, Encrypted: m.encrypted, Endorsed: m.endorsed, Layout: m.placement(),
		TextNonce: m.username.wantsFreshText(), SignatureConfirmation: m.response && m.confirm,
		IncludeCertificate: m.certificate != nil,
	}
	if m.signs() || m.endorser != nil {
		s.Signature, s.Digest = m.suite.signatureUnder(allow), m.suite.digest
		s.InclusiveCanonicalization = m.inclusive
	}
	if m.signs() {
		s.KeyReference = m.signer.keyReference()
	}
	if m.signs() && m.protectTokens && m.signer.kind == x509Token && !m.signer.included {
		s.Signed.Certificate, s.DereferenceCertificate = true, true
	}
	if m.endorser != nil {
		s.EndorsingReference = m.endorser.keyReference()
	}
	if m.encrypts() {
		s.Cipher, s.KeyTransport, s.RecipientReference = m.suite.cipher, m.suite.transportUnder(allow), m.recipient.keyReference()
	}
	return s
}

// isBlank reports whether wss has nothing to send or check for m.
func (m *terms) isBlank() bool {
	return len(m.actions())+len(m.required.Headers)+len(m.required.Elements) == 0
}

func (m *terms) require() wss.Require {
	r := wss.Require{
		Actions: m.actions(), Signed: m.signed, Encrypted: m.encrypted, Endorsed: m.endorsed, Layout: m.placement(),
		Headers: m.required.Headers, Elements: m.required.Elements,
		InOrder:           m.signs() && m.encrypts(),
		HolderSigns:       m.signs() && m.signer.kind == samlToken,
		HolderEndorses:    m.endorser != nil && m.endorser.kind == samlToken,
		ClientCertificate: !m.response && m.clientCertificate,
	}
	if t := m.username; t != nil {
		r.TokenNonce, r.TokenCreated = t.nonce, t.created
	}
	r.SignatureConfirmation = m.response && m.confirm && len(r.Actions) > 0
	if m.signs() || m.encrypts() || m.endorser != nil {
		r.Suite = m.accepted()
	}
	return r
}

// needs lists what one side must have.
func (p *plan) needs(server bool) []Need {
	in, out := p.request, p.response
	var list []Need
	add := func(need Need, wanted bool) {
		if wanted {
			list = append(list, need)
		}
	}
	if server {
		add(NeedKey, in.encrypts() || out.signs())
		add(NeedTrust, in.signs() && in.signer.kind == x509Token || in.endorser != nil && in.endorser.kind == x509Token)
		add(NeedPeer, out.encrypts() && !in.signs())
		add(NeedAssertion, in.saml != nil)
		return list
	}
	add(NeedPassword, in.username.hasPassword() || in.httpBasic)
	add(NeedUser, in.username != nil && in.username.noPassword && !in.httpBasic)
	add(NeedKey, in.signs() || in.endorser != nil || in.certificate != nil || out.encrypts())
	add(NeedTrust, out.signs())
	add(NeedPeer, in.encrypts())
	add(NeedAssertion, in.saml != nil)
	add(NeedTLSCertificate, in.clientCertificate)
	return list
}

// legacy names the fields of wss.Legacy that one side must set.
func (p *plan) legacy(server bool) []string {
	return addReasons(p.request.legacy(server), p.response.legacy(!server)...)
}

// lacks says why one side can't follow p with c, or returns nil.
func (p *plan) lacks(c *Credentials, server bool) error {
	var missing, options []string
	for _, need := range p.needs(server) {
		switch {
		case need == NeedPassword && (c.User == "" || c.Password == ""):
			missing = append(missing, "a user name and password (User and Password)")
		case need == NeedUser && c.User == "":
			missing = append(missing, "a user name (User)")
		case need == NeedKey && p.lacksKey(c, server):
			missing = append(missing, "a private key with its certificate (Key)")
		case need == NeedTrust && c.Trust == nil && c.Peer == nil:
			missing = append(missing, "the certificates that may sign for the other side (Trust)")
		case need == NeedPeer && c.Peer == nil:
			missing = append(missing, "the other side's certificate to encrypt for (Peer)")
		case need == NeedAssertion && !server && c.Assertion == nil:
			missing = append(missing, "a SAML assertion (Assertion)")
		case need == NeedAssertion && server && len(c.SAML.Issuers) == 0:
			missing = append(missing, "the SAML issuers to trust (SAML)")
		}
	}
	for _, option := range p.legacy(server) {
		if !allows(c.Allow, option) {
			options = append(options, "Allow."+option)
		}
	}
	var err error
	if options != nil {
		err = fmt.Errorf("%w: the suite %s is weak; if it can't be changed, set %s",
			wss.ErrAlgorithm, cmp.Or(p.request.suite.name, p.response.suite.name), strings.Join(options, " and "))
	}
	if missing == nil {
		return err
	}
	return also(fmt.Errorf("%w: it needs %s", ErrCredentials, strings.Join(missing, ", and ")), "; also ", err)
}

// lacksKey reports whether some use of a key has neither its own key nor Key.
func (p *plan) lacksKey(c *Credentials, server bool) bool {
	sent, received := p.request, p.response
	if server {
		sent, received = received, sent
	}
	return c.Key == nil && (sent.signs() || sent.certificate != nil || sent.endorser != nil && c.EndorsingKey == nil || received.encrypts() && c.DecryptionKey == nil)
}

// also joins two errors on one line. Either may be nil.
func also(first error, word string, second error) error {
	if first == nil || second == nil || strings.Contains(first.Error(), second.Error()) {
		return cmp.Or(first, second)
	}
	return fmt.Errorf("%w%s%w", first, word, second)
}

// withoutIdleSettings drops the warnings of wss about a setting that has no effect.
// The credentials are all that the user has, so one that a plan leaves idle is no mistake.
type withoutIdleSettings struct{ slog.Handler }

func (h withoutIdleSettings) Handle(ctx context.Context, record slog.Record) error {
	for attr := range record.Attrs {
		if attr.Key == "setting" {
			return nil
		}
	}
	return h.Handler.Handle(ctx, record)
}

// checkNamedSigner carries out ProtectTokens where the policy has the message name its
// certificate. One that it carries unsigned may be any other for the signer's key.
func (m *terms) checkNamedSigner(subject *wsauth.Subject, trust *keys.Trust) *wsauth.AuthError {
	result := wss.ResultOf(subject)
	if !m.protectTokens || result == nil || result.Signer == nil || result.Signed.Certificate ||
		slices.ContainsFunc(trust.Certificates(), result.Signer.Equal) {
		return nil
	}
	return &wsauth.AuthError{
		Cause:  fmt.Errorf("%w: the signer's certificate, which Trust does not hold either", wss.ErrNotSigned),
		Remedy: "add the signer's own certificate to Trust",
	}
}

func pin(cert *x509.Certificate) (*keys.Trust, error) {
	return keys.NewTrust(keys.TrustConfig{Pinned: []*x509.Certificate{cert}})
}

// needsPin reports whether only Peer lets us check a signature of m: there is
// no Trust, or m merely names a certificate that Trust doesn't hold.
func (c *Credentials) needsPin(m *terms) bool {
	if c.Peer == nil || c.Trust == nil {
		return c.Peer != nil
	}
	return m.response && m.signs() && !m.signer.included && !slices.ContainsFunc(c.Trust.Certificates(), c.Peer.Equal)
}

func (c *Credentials) verifyPeer(now time.Time) error {
	return c.Trust.Verify([]*x509.Certificate{c.Peer}, now.Add(c.ClockOffset))
}
