package diagnose

import (
	"cmp"
	"context"
	"crypto"
	"crypto/hmac"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// Algorithms returns all that Digest has.
func Algorithms() []digest.Algorithm {
	return []digest.Algorithm{digest.MD5, digest.SHA1, digest.SHA256}
}

// hashOf returns zero for an unknown algorithm.
func hashOf(a digest.Algorithm) crypto.Hash { return a.SecretForm("").Hash }

// A Digest is a ClientAuth entry, which nobody has verified.
type Digest struct {
	Algorithm                       digest.Algorithm
	User, Realm, Nonce, ClientNonce string
	auth                            string
}

// ReadDigest returns the request's ClientAuth, if it has one that is well formed.
func ReadDigest(request *soap.Message) (Digest, bool) {
	entry := only(request, digestEntry)
	if entry == nil {
		return Digest{}, false
	}
	var v [5]string
	attribute, err := authheader.Read(entry, []authheader.Member{
		{Name: "UserID"}, {Name: "Realm"}, {Name: "Nonce"}, {Name: "ClientNonce", Optional: true}, {Name: "Auth"},
	}, v[:])
	algorithm := cmp.Or(digest.Algorithm(strings.TrimSpace(attribute)), digest.MD5)
	return Digest{algorithm, v[0], v[1], v[2], v[3], strings.TrimSpace(v[4])}, err == nil
}

// nonces returns what follows the secret in the input of Auth (section 3.3).
func (d Digest) nonces() string {
	if d.ClientNonce == "" {
		return ":" + d.Nonce
	}
	return ":" + d.Nonce + ":" + d.ClientNonce
}

func sum(h crypto.Hash, input string) []byte {
	state := h.New()
	state.Write([]byte(input))
	return state.Sum(nil)
}

// Fits reports whether Auth is right for the user's secret, and in which case
// the client wrote that. It says nothing of the Nonce.
func (d Digest) Fits(secret []byte) (digest.HexCase, bool) {
	h := hashOf(d.Algorithm)
	proof, err := hex.DecodeString(d.auth)
	switch {
	case h == 0 || err != nil:
		return 0, false
	case hmac.Equal(proof, sum(h, fmt.Sprintf("%X", secret)+d.nonces())):
		return digest.UpperCase, true
	case hmac.Equal(proof, sum(h, fmt.Sprintf("%x", secret)+d.nonces())):
		return digest.LowerCase, true
	}
	return 0, false
}

// secret returns what users keep of the user in the form of h, or nil. The zero
// hash asks for the password. The lookup counts as no login.
func (d Digest) secret(ctx context.Context, users identity.Store, h crypto.Hash) (kept []byte) {
	ask := &wsauth.ProofValidationCallback{Name: d.User, Verify: func(secret []byte) bool {
		kept = slices.Clone(secret)
		return true
	}}
	if h != 0 {
		ask.Form = wsauth.SecretForm{Hash: h, Realm: d.Realm}
	}
	if identity.CallbackHandler(users).Handle(ctx, ask) != nil {
		return nil // What Verify saw was a decoy.
	}
	return kept
}

// Steps shows how Auth is computed from password, which it reveals. It leaves out
// the request's own Auth, since that may come from a password that is in use elsewhere.
func (d Digest) Steps(password string) string {
	h := hashOf(d.Algorithm)
	if h == 0 {
		return ""
	}
	identityText := d.User + ":" + d.Realm + ":" + password
	secret := sum(h, identityText)
	secretCase, fits := d.Fits(secret)
	secretText, verdict := fmt.Sprintf("%X", secret), "FAILED: the request has another Auth."
	if secretCase == digest.LowerCase {
		secretText = strings.ToLower(secretText)
	}
	if fits {
		verdict = "The request has this Auth."
	}
	formula := "secret:Nonce"
	if d.ClientNonce != "" {
		formula += ":ClientNonce"
	}
	return fmt.Sprintf(`1. Join UserID:Realm:password.
%.500q

2. Hash that with %v. The secret is the result in hex, in either case.
%s

3. Join %s.
%.2500q

4. Hash that with %[2]v. Auth is the result in hex.
%[6]X
%s
`, identityText, h, secretText, formula, secretText+d.nonces(), sum(h, secretText+d.nonces()), verdict)
}

// NonceFlaw says why the Nonce can't be one that a server issued, or returns "".
func (d Digest) NonceFlaw() string {
	switch {
	case d.Nonce == "":
		return "the Nonce is empty; copy that of the Challenge"
	case strings.Contains(d.Nonce, ":"):
		return "the Nonce has a colon, so Auth would fit other nonces too; send it exactly as it came, and the ClientNonce in its own element"
	}
	return padded("Nonce", d.Nonce)
}
