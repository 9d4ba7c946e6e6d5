package token

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha1"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

const (
	passwordTextType   = oasis10 + "username-token-profile-1.0#PasswordText"
	passwordDigestType = oasis10 + "username-token-profile-1.0#PasswordDigest"
	maxNonce           = 1024
)

// passwordDigest follows UsernameToken Profile §3.1.
func passwordDigest(nonce, created, password []byte, hashPassword bool) []byte {
	if hashPassword {
		password = sha1Of(password)
	}
	h := sha1.New()
	h.Write(nonce)
	h.Write(created)
	h.Write(password)
	return h.Sum(nil)
}

// UsernameStyle says how a UsernameToken is written.
type UsernameStyle struct{ Digest, NameOnly, HashPassword, TextNonce bool }

// Write returns a UsernameToken.
func (style UsernameStyle) Write(id, user, password, created string) []byte {
	var nonce [16]byte
	_, _ = rand.Read(nonce[:]) // never fails
	kind, text := passwordTextType, escape(password)
	if style.Digest {
		kind, text = passwordDigestType, encode(passwordDigest(nonce[:], []byte(created), []byte(password), style.HashPassword))
	}
	var proof, freshness string
	if !style.NameOnly {
		proof = `<wsse:Password Type="` + kind + `">` + text + `</wsse:Password>`
	}
	if style.Digest || style.TextNonce {
		freshness = `<wsse:Nonce EncodingType="` + base64Type + `">` + encode(nonce[:]) + `</wsse:Nonce><wsu:Created>` + created + `</wsu:Created>`
	}
	return Join(`<wsse:UsernameToken`+DeclareWSSE+DeclareWSU+` wsu:Id="`, id, `"><wsse:Username>`, escape(user),
		`</wsse:Username>`, proof, freshness, `</wsse:UsernameToken>`)
}

// ReadUsername returns the header's UsernameToken, or nil.
func (r *Reader) ReadUsername() (*evidence.Username, error) {
	n, at, err := r.View.Only(wsse, "UsernameToken")
	if n == nil {
		return nil, err
	}
	u := &evidence.Username{At: at, Until: r.Now.Add(r.MaxAge)}
	if err := r.fillUsername(u, n); err != nil {
		r.Report.Verdict(u.String(), err)
		return nil, err
	}
	return u, nil
}

func (r *Reader) fillUsername(u *evidence.Username, n *xmlnode.Node) error {
	name, nameErr := leaf(n, wsse, "Username")
	password, passwordErr := leaf(n, wsse, "Password")
	nonce, nonceErr := leaf(n, wsse, "Nonce")
	created, createdErr := leaf(n, wsu, "Created")
	err := cmp.Or(nameErr, passwordErr, nonceErr, createdErr)
	if err != nil {
		return err
	}
	u.Name, u.Password = string(name.Text()), password.Text()
	if r.Required.NameOnly && u.Name != "" && password == nil {
		return r.readFreshness(u, nonce, created)
	}
	if u.Name == "" || len(u.Password) == 0 {
		return fmt.Errorf("%w: the UsernameToken has no user name or no password", cause.ErrBadToken)
	}
	if err := r.readPasswordType(u, password.Attr("Type")); err != nil {
		return err
	}
	if u.IsDigest {
		// Without either, a digest could be used again for ever.
		if nonce == nil || created == nil {
			return fmt.Errorf("%w: a PasswordDigest needs a Nonce and a Created", cause.ErrBadToken)
		}
		if u.Password, err = xmlsec.DecodeBase64(u.Password); err != nil {
			return fmt.Errorf("%w: the PasswordDigest is not Base64", cause.ErrBadToken)
		}
	}
	return r.readFreshness(u, nonce, created)
}

func (r *Reader) readFreshness(u *evidence.Username, nonce, created *xmlnode.Node) (err error) {
	if r.NeedsNonce && nonce == nil || r.NeedsCreated && created == nil {
		lacking := fmt.Errorf("%w: the UsernameToken lacks the Nonce or Created that is required", cause.ErrMissing)
		return cause.Advise(errtag.With(lacking, wsauth.ErrNoCredentials), "have the sender add both")
	}
	if nonce != nil {
		if u.Nonce, err = decodeBinary(nonce); err != nil {
			return err
		}
		if len(u.Nonce) > maxNonce {
			return fmt.Errorf("%w: a Nonce of more than %d bytes", cause.ErrBadToken, maxNonce)
		}
	}
	if created == nil {
		return nil
	}
	when, err := readTime(created)
	if err != nil {
		return err
	}
	u.Created = created.Text()
	u.Until, err = r.checkAge("UsernameToken", when)
	return err
}

func (r *Reader) readPasswordType(u *evidence.Username, uri []byte) error {
	u.IsDigest = typeURI(uri) == passwordDigestType
	switch {
	case !u.IsDigest && len(uri) > 0 && typeURI(uri) != passwordTextType:
		return fmt.Errorf("%w: the password type %.150q", cause.ErrUnsupportedToken, uri)
	case r.Required.NameOnly:
		return cause.Advise(fmt.Errorf("%w: a password, where a name alone is expected", cause.ErrUnsupportedToken),
			"require "+u.Kind()+" so that it is checked, or have the sender use username-only")
	case !r.Required.Password():
		return cause.Advise(fmt.Errorf("%w: a UsernameToken, where none is expected", cause.ErrUnsupportedToken),
			"add "+u.Kind()+" to the required actions, or have the sender leave it out")
	case r.Required.Digest && !u.IsDigest:
		return cause.Advise(fmt.Errorf("%w: the password is text, and a digest is required", cause.ErrMissing), "have the sender use username-digest")
	case r.Required.Text && u.IsDigest:
		return cause.Advise(fmt.Errorf("%w: the password is a digest, and text is required", cause.ErrMissing), "have the sender use username-text")
	}
	return nil
}

// CheckPassword has the runtime's store check the token, and name the user in subject.
func (r *Reader) CheckPassword(handler wsauth.CallbackHandler, u *evidence.Username, subject *wsauth.Subject) error {
	var mistake atomic.Pointer[string] // stores may call Verify on their own goroutines
	var callback wsauth.Callback
	if u.IsDigest {
		callback = &wsauth.ProofValidationCallback{Subject: subject, Name: u.Name, Verify: func(secret []byte) bool {
			fits := subtle.ConstantTimeCompare(u.Password, passwordDigest(u.Nonce, u.Created, secret, r.HashPassword)) == 1
			if !fits && r.Report != nil {
				mistake.CompareAndSwap(nil, diagnoseDigest(u, secret, r.HashPassword))
			}
			return fits
		}}
	} else {
		callback = &wsauth.PasswordValidationCallback{Subject: subject, Name: u.Name, Password: string(u.Password)}
	}
	err := handler.Handle(r.Context, callback)
	if r.Report != nil {
		r.Report.Verdict(u.String()+" ("+u.Kind()+")", err)
	}
	switch {
	case err == nil, cause.IsOutage(err):
		return err
	case errors.Is(err, wsauth.ErrInvalidCredentials):
		remedy := "check the user name and password"
		if found := mistake.Load(); found != nil {
			remedy = *found
		}
		return cause.Advise(fmt.Errorf("%v: %w", u, err), remedy)
	case verdict.RefusesCredential(err):
		return err
	}
	return fmt.Errorf("%w: checking the password: %w", wsauth.ErrUnavailable, err)
}

// diagnoseDigest tries the usual mistakes in a PasswordDigest, and names one that fits.
func diagnoseDigest(u *evidence.Username, secret []byte, hashPassword bool) *string {
	right := passwordDigest(u.Nonce, u.Created, secret, hashPassword)
	for _, trial := range []struct {
		mistake string
		digest  []byte
	}{
		{
			"the password is right, but the digest was computed over the Base64 nonce: have the sender hash the nonce's raw bytes",
			passwordDigest(base64.StdEncoding.AppendEncode(nil, u.Nonce), u.Created, secret, hashPassword),
		},
		{
			"the password is right, but only one side uses SHA-1(password) as the secret: set HashPassword alike on both",
			passwordDigest(u.Nonce, u.Created, secret, !hashPassword),
		},
		{"the password is right, but the digest was put in hex before Base64: have the sender encode its raw bytes", hex.AppendEncode(nil, right)},
	} {
		if bytes.Equal(trial.digest, u.Password) {
			return &trial.mistake
		}
	}
	return nil
}
