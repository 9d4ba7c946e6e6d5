package inbound

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
	"github.com/soapauth/soapauth/wsauth/wss/internal/judge"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// spend records the message's one-time values. Each is one that can't be
// changed or dropped without a secret, whatever is done to the rest.
func (r *receiver) spend(user string, v judge.Verdict) error {
	if r.AllowReplay {
		return r.spendAssertion(v)
	}
	if u := r.found.Username; u != nil && u.Password != nil && u.Nonce != nil {
		// Blanks can move between the nonce and Created and leave the digest as it
		// is, and a store may take a name in any case.
		nonce := bytes.TrimRight(u.Nonce, " \t\r\n")
		if err := r.spendOnce("nonce", []byte(strings.ToLower(user)), nonce, u.Until); err != nil {
			return err
		}
	}
	for _, s := range r.found.Signatures {
		until := r.freshUntil(s)
		if until.IsZero() {
			continue
		}
		signer := s.Key.Certificate
		if err := r.spendOnce("signature", signer.RawSubjectPublicKeyInfo, xmlsec.ReplayIdentity(signer.PublicKey, s.Value), until); err != nil {
			return err
		}
	}
	return r.spendAssertion(v)
}

// freshUntil returns when a signature stops being accepted, or zero if it covers no time.
func (r *receiver) freshUntil(s *evidence.Signature) time.Time {
	if t := r.found.Timestamp; t != nil && s.Covers(t.At) {
		return t.Until
	}
	if u := r.found.Username; u != nil && u.Created != nil && s.Covers(u.At) {
		return u.Until
	}
	return time.Time{}
}

// spendAssertion remembers an assertion that serves once, for as long as it lives.
func (r *receiver) spendAssertion(v judge.Verdict) error {
	a := r.found.Assertion
	if a == nil {
		return nil
	}
	bearerServesOnce := a.Allows(saml.Bearer) && !r.Rules.SAML.AllowBearerReuse
	if a.OneTimeUse || bearerServesOnce && v.Assertion.Method == saml.Bearer {
		return r.spendOnce("assertion", []byte(a.Issuer), []byte(a.ID), a.Until)
	}
	if bearerServesOnce {
		// A proof spends the bearer method too, or whoever saw the message could drop the proof.
		_, err := r.remember("assertion", []byte(a.Issuer), []byte(a.ID), a.Until)
		return err
	}
	return nil
}

func (r *receiver) spendOnce(kind string, owner, value []byte, until time.Time) error {
	fresh, err := r.remember(kind, owner, value, until)
	if err != nil || fresh {
		return err
	}
	r.report.Add("Replay: FAILED: the %s was seen before", kind)
	return cause.Advise(fmt.Errorf("%w: the %s was seen before", wsauth.ErrReplay, kind), "have the sender secure each attempt anew")
}

// remember keeps each owner's values apart, so that nobody can spend another's.
func (r *receiver) remember(kind string, owner, value []byte, until time.Time) (bool, error) {
	hashed := binary.AppendUvarint(make([]byte, 0, 768), uint64(len(owner)))
	hashed = append(hashed, owner...)
	hashed = append(hashed, value...)
	sum := sha256.Sum256(hashed)
	key := "v1/wss/" + string(r.Direction) + "/" + kind[:1] + "/" + base64.RawURLEncoding.EncodeToString(sum[:18])
	// The margin covers replicas whose clocks differ, and a check that is under way.
	fresh, err := r.State.Add(r.tokens.Context, key, nil, until.Sub(r.tokens.Now)+max(r.Rules.ClockSkew, time.Minute))
	if err != nil {
		return false, fmt.Errorf("%w: recording the %s: %w", wsauth.ErrUnavailable, kind, err)
	}
	return fresh, nil
}
