package diagnose

import (
	"context"
	"crypto"
	"crypto/hmac"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/identity"
)

// maxNonces bounds what each trial hashes.
const maxNonces = 4 << 10

// A variant is a part of the formula as some client writes it. The right
// variant of each part comes first, and has no mistakes.
type variant struct {
	text     string
	mistakes []string
}

func as(text string, mistakes ...string) variant { return variant{text, mistakes} }

// mistake repeats the computation in the ways that clients get it wrong, and
// names the way that gives the request's Auth.
func (d Digest) mistake(ctx context.Context, users identity.Store) string {
	named := hashOf(d.Algorithm)
	if d.secret(ctx, users, named) == nil || len(d.nonces()) > maxNonces {
		return ""
	}
	proof, used, ok := d.proof()
	if !ok {
		return fmt.Sprintf("Auth is no digest in hex or Base64; write the %v hash as %d hex digits", named, 2*named.Size())
	}
	if used != named {
		proof.mistakes = append(proof.mistakes, fmt.Sprintf(
			"Auth has the length of %v, but ClientAuth stands for %v; hash with %[2]v, or name another algorithm in the attribute digest", used, named))
	}
	password := d.secret(ctx, users, 0)
	nonces := d.nonceVariants()
	for _, secret := range slices.Concat(d.secretVariants(ctx, users, used), d.passwordVariants(string(password), used)) {
		for _, rest := range nonces {
			if hmac.Equal([]byte(proof.text), sum(used, secret.text+rest.text)) {
				return strings.Join(slices.Concat(secret.mistakes, rest.mistakes, proof.mistakes), "; also, ")
			}
		}
	}
	unknown := "no known slip in the formula gives this Auth, so the password is probably wrong; check it, and that it is hashed as UTF-8"
	if password == nil {
		unknown += "; the server keeps only the secret, so it could not try slips with the password itself"
	}
	return strings.Join(append(proof.mistakes, unknown), "; also, ")
}

// proof decodes Auth, and tells its hash by its length.
func (d Digest) proof() (variant, crypto.Hash, bool) {
	const inBase64 = "Auth is in Base64; write it in hex"
	var readings []variant
	if raw, err := hex.DecodeString(d.auth); err == nil {
		readings = append(readings, as(string(raw)))
	} else if raw, err := base64.StdEncoding.DecodeString(d.auth); err == nil {
		if inner, err := hex.DecodeString(string(raw)); err == nil {
			readings = append(readings, as(string(inner), inBase64))
		}
		readings = append(readings, as(string(raw), inBase64))
	}
	for _, reading := range readings {
		for _, a := range Algorithms() {
			if hashOf(a).Size() == len(reading.text) {
				return reading, hashOf(a), true
			}
		}
	}
	return variant{}, 0, false
}

func (d Digest) secretVariants(ctx context.Context, users identity.Store, used crypto.Hash) (all []variant) {
	for _, a := range Algorithms() {
		h := hashOf(a)
		secret := d.secret(ctx, users, h)
		switch {
		case secret == nil:
		case h == used:
			all = append(all, spellings(secret)...)
		default:
			all = append(all, spellings(secret, fmt.Sprintf("the secret is hashed with %v and Auth with %v; use one algorithm for both", h, used))...)
		}
	}
	return all
}

func spellings(secret []byte, mistakes ...string) []variant {
	and := func(mistake string) []string { return append(slices.Clone(mistakes), mistake) }
	return []variant{
		{fmt.Sprintf("%X", secret), mistakes},
		{fmt.Sprintf("%x", secret), mistakes},
		{base64.StdEncoding.EncodeToString(secret), and("the secret is hashed as Base64; hash its hex digits")},
		{string(secret), and("the secret is hashed as raw bytes; hash its hex digits")},
	}
}

func (d Digest) passwordVariants(password string, used crypto.Hash) []variant {
	if password == "" {
		return nil
	}
	const remedy = "; use the hex of H(UserID:Realm:password)"
	all := []variant{
		as(password, "the password is hashed in place of the secret"+remedy),
		as(d.User+":"+d.Realm+":"+password, "UserID:Realm:password is not hashed before the Nonce is added"+remedy),
	}
	add := func(input, mistake string) { all = append(all, spellings(sum(used, input), mistake)...) }
	add(password, "the secret is a hash of the password alone"+remedy)
	add(d.User+":"+password, "the Realm is left out of the secret"+remedy)
	add(d.User+"::"+password, "the Realm is left out of the secret"+remedy)
	for _, recase := range []func(string) string{strings.ToUpper, strings.ToLower} {
		const recased = "the secret is made from the UserID or Realm in another letter case; hash both exactly as they are sent"
		add(recase(d.User)+":"+d.Realm+":"+password, recased)
		add(d.User+":"+recase(d.Realm)+":"+password, recased)
		add(recase(d.User+":"+d.Realm)+":"+password, recased)
	}
	return all
}

func (d Digest) nonceVariants() []variant {
	all := []variant{as(d.nonces())}
	add := func(nonce, clientNonce, mistake string) {
		all = append(all, as(Digest{Nonce: nonce, ClientNonce: clientNonce}.nonces(), mistake))
	}
	add(d.Nonce, "", "the ClientNonce is sent but left out of the hash; compute H(secret:Nonce:ClientNonce)")
	add(d.ClientNonce, d.Nonce, "the nonces are hashed in the wrong order; compute H(secret:Nonce:ClientNonce)")
	add(strings.TrimSpace(d.Nonce), strings.TrimSpace(d.ClientNonce),
		"a nonce is sent with white space around it, but hashed without; write it with none, and don't indent the element's text")
	for _, recase := range []func(string) string{strings.ToUpper, strings.ToLower} {
		const recased = "a nonce is hashed in another letter case; hash it exactly as it is sent"
		add(recase(d.Nonce), d.ClientNonce, recased)
		add(d.Nonce, recase(d.ClientNonce), recased)
		add(recase(d.Nonce), recase(d.ClientNonce), recased)
	}
	if d.ClientNonce == "" {
		all = append(all, as(d.nonces()+":", "a colon follows the Nonce although there is no ClientNonce; compute H(secret:Nonce)"))
	}
	return all
}
