package wss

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
)

// spend records the message's one-time values. Each is one that can't be
// changed or dropped without a secret, whatever is done to the rest.
func (r *receiver) spend() error {
	if r.require.AllowReplay {
		return r.spendAssertion()
	}
	if t := r.username; t != nil && t.nonce != nil {
		// Blanks can move between the nonce and Created and leave the digest as it
		// is, and a store may take a name in any case.
		nonce := bytes.TrimRight(t.nonce, " \t\r\n")
		if err := r.spendOnce("nonce", []byte(strings.ToLower(t.caller)), nonce, t.until); err != nil {
			return err
		}
	}
	for _, s := range r.signatures {
		var until time.Time
		if t := r.username; t != nil && t.created != nil && r.covering(s, t.at) != nil {
			until = t.until
		}
		if t := r.timestamp; t != nil && r.covering(s, t.at) != nil {
			until = t.until
		}
		if until.IsZero() {
			continue
		}
		if err := r.spendOnce("signature", s.signer.RawSubjectPublicKeyInfo, xmlsec.ReplayIdentity(s.signer.PublicKey, s.Value), until); err != nil {
			return err
		}
	}
	return r.spendAssertion()
}

func (r *receiver) spendOnce(kind string, owner, value []byte, until time.Time) error {
	fresh, err := r.remember(kind, owner, value, until)
	if err != nil || fresh {
		return err
	}
	r.report.add("Replay: FAILED: the %s was seen before", kind)
	return advise(fmt.Errorf("%w: the %s was seen before", wsauth.ErrReplay, kind), "have the sender secure each attempt anew")
}

// remember keeps each owner's values apart, so that nobody can spend another's.
func (r *receiver) remember(kind string, owner, value []byte, until time.Time) (bool, error) {
	var room [768]byte
	sum := sha256.Sum256(append(append(binary.AppendUvarint(room[:0], uint64(len(owner))), owner...), value...))
	key := "v1/wss/" + string(r.incoming) + "/" + kind[:1] + "/" + base64.RawURLEncoding.EncodeToString(sum[:18])
	// The margin covers replicas whose clocks differ, and a check that is under way.
	fresh, err := r.State.Add(r.ctx, key, nil, until.Sub(r.now)+max(r.require.ClockSkew, time.Minute))
	if err != nil {
		return false, fmt.Errorf("%w: recording the %s: %w", wsauth.ErrUnavailable, kind, err)
	}
	return fresh, nil
}
