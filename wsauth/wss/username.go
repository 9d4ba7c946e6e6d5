package wss

import (
	"cmp"
	"crypto/rand"
	"crypto/sha1"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
	"github.com/soapauth/soapauth/wsauth"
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

func (s *sender) usernameToken(id string, now time.Time) []byte {
	var nonce [16]byte
	_, _ = rand.Read(nonce[:]) // never fails
	encode, created := base64.StdEncoding.EncodeToString, formatTime(now)
	kind, password, freshness := passwordTextType, string(xmlscan.AppendText(nil, s.password)), ""
	if s.sends.digest {
		kind, password = passwordDigestType, encode(passwordDigest(nonce[:], []byte(created), []byte(s.password), s.hashPassword))
	}
	if s.sends.digest || s.send.TextNonce {
		freshness = `<wsse:Nonce EncodingType="` + base64Type + `">` + encode(nonce[:]) + `</wsse:Nonce><wsu:Created>` + created + `</wsu:Created>`
	}
	return join(`<wsse:UsernameToken`+declareWSSE+declareWSU+` wsu:Id="`, id, `"><wsse:Username>`, string(xmlscan.AppendText(nil, s.user)),
		`</wsse:Username><wsse:Password Type="`, kind, `">`, password, `</wsse:Password>`, freshness, `</wsse:UsernameToken>`)
}

// usernameToken is a token that is fresh and of the required kind. Its password
// is still to be checked.
type usernameToken struct {
	at       place
	kind     Action
	name     string
	password []byte // the text, or the decoded digest
	nonce    []byte
	created  []byte // as written
	until    time.Time
	caller   string // the name under which the store knows the user
}

func (r *receiver) readUsername() (*usernameToken, error) {
	n, at, err := r.only(wsseNS, "UsernameToken")
	if n == nil {
		return nil, err
	}
	t := &usernameToken{at: at, until: r.now.Add(r.require.MaxAge)}
	if err = r.fillUsername(t, n); err != nil {
		r.report.verdict(t.String(), err)
	}
	return t, err
}

func (t *usernameToken) String() string { return fmt.Sprintf("UsernameToken of %.100q", t.name) }

func (r *receiver) fillUsername(t *usernameToken, n *xmlnode.Node) error {
	name, nameErr := leaf(n, wsseNS, "Username")
	password, passwordErr := leaf(n, wsseNS, "Password")
	nonce, nonceErr := leaf(n, wsseNS, "Nonce")
	created, createdErr := leaf(n, wsuNS, "Created")
	err := cmp.Or(nameErr, passwordErr, nonceErr, createdErr)
	if err != nil {
		return err
	}
	if t.name, t.password = string(name.Text()), password.Text(); t.name == "" || len(t.password) == 0 {
		return fmt.Errorf("%w: the UsernameToken has no user name or no password", errBadToken)
	}
	if err := r.checkPasswordType(t, password.Attr("Type")); err != nil {
		return err
	}
	if t.kind == UsernameDigest {
		// Without either, a digest could be used again for ever.
		if nonce == nil || created == nil {
			return fmt.Errorf("%w: a PasswordDigest needs a Nonce and a Created", errBadToken)
		}
		if t.password, err = xmlsec.DecodeBase64(t.password); err != nil {
			return fmt.Errorf("%w: the PasswordDigest is not Base64", errBadToken)
		}
	}
	if r.require.TokenNonce && nonce == nil || r.require.TokenCreated && created == nil {
		return advise(fmt.Errorf("%w: the UsernameToken lacks the Nonce or Created that is required: %w", ErrMissing, wsauth.ErrNoCredentials),
			"have the sender add both")
	}
	if nonce != nil {
		if t.nonce, err = decodeBinary(nonce); err != nil {
			return err
		}
		if len(t.nonce) > maxNonce {
			return fmt.Errorf("%w: a Nonce of more than %d bytes", errBadToken, maxNonce)
		}
	}
	if created == nil {
		return nil
	}
	when, err := readTime(created)
	if err != nil {
		return err
	}
	t.created = created.Text()
	t.until, err = r.checkAge("UsernameToken", when)
	return err
}

func (r *receiver) checkPasswordType(t *usernameToken, uri []byte) error {
	switch string(uri) {
	case "", passwordTextType:
		t.kind = UsernameText
	case passwordDigestType:
		t.kind = UsernameDigest
	default:
		return fmt.Errorf("%w: the password type %.150q", ErrUnsupportedToken, uri)
	}
	switch {
	case !r.requires.username():
		return advise(fmt.Errorf("%w: a UsernameToken, where none is expected", ErrUnsupportedToken),
			"add "+string(t.kind)+" to the required actions, or have the sender leave it out")
	case r.requires.digest && t.kind != UsernameDigest:
		return advise(fmt.Errorf("%w: the password is text, and a digest is required", ErrMissing), "have the sender use username-digest")
	case r.requires.text && t.kind != UsernameText:
		return advise(fmt.Errorf("%w: the password is a digest, and text is required", ErrMissing), "have the sender use username-text")
	}
	return nil
}

func (r *receiver) checkPassword(subject *wsauth.Subject) (err error) {
	t := r.username
	var mistake atomic.Pointer[string] // stores may call Verify on their own goroutines
	if t.kind == UsernameText {
		err = r.Handler.Handle(r.ctx, &wsauth.PasswordValidationCallback{Subject: subject, Name: t.name, Password: string(t.password)})
	} else {
		err = r.Handler.Handle(r.ctx, &wsauth.ProofValidationCallback{Subject: subject, Name: t.name, Verify: func(secret []byte) bool {
			fits := subtle.ConstantTimeCompare(t.password, passwordDigest(t.nonce, t.created, secret, r.hashPassword)) == 1
			if !fits && r.explain {
				mistake.CompareAndSwap(nil, t.diagnose(secret, r.hashPassword))
			}
			return fits
		}})
	}
	if r.report != nil {
		r.report.verdict(t.String()+" ("+string(t.kind)+")", err)
	}
	switch {
	case err == nil:
		r.result.User, r.result.PasswordType = t.name, t.kind
		return nil
	case errors.Is(err, wsauth.ErrInvalidCredentials) && !errors.Is(err, wsauth.ErrUnavailable):
		remedy := "check the user name and password"
		if found := mistake.Load(); found != nil {
			remedy = *found
		}
		return advise(fmt.Errorf("%v: %w", t, err), remedy)
	case authheader.IsRefusal(err), errors.Is(err, wsauth.ErrUnavailable):
		return err
	}
	return fmt.Errorf("%w: checking the password: %w", wsauth.ErrUnavailable, err)
}
