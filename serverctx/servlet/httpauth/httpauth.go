// Package httpauth holds the mechanisms that HTTP and TLS themselves define:
// [Basic], [Digest] and [Certificate].
//
//	handler, err := servlet.Protect(app, servlet.Config{Users: users}, &httpauth.Basic{Realm: "shop"})
//	caller := wsauth.Caller(r.Context()) // inside app
//
// Each is a [servlet.Mechanism] and a module. They check every request, and
// start no session. Where a path needs no caller, a request without credentials
// passes, and one with wrong ones is refused. A browser adds these credentials
// by itself, so a post from another site gets [servlet.ErrCrossOrigin].
//
// The client's side is in package clientctx.
package httpauth

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

const basicType, digestType, certificateType = "BASIC", "DIGEST", "CLIENT_CERT"

// credentialsOf returns wsauth.ErrNoCredentials if r has none for scheme.
func credentialsOf(r *http.Request, scheme string) (httpchallenge.Item, error) {
	switch fields := r.Header.Values("Authorization"); {
	case len(fields) > 1: // A proxy or the application might read another than we do.
		return httpchallenge.Item{}, fmt.Errorf("%w: more than one Authorization header", wsauth.ErrMalformed)
	case len(fields) == 0 || !httpchallenge.HasScheme(fields[0], scheme):
		return httpchallenge.Item{}, wsauth.ErrNoCredentials
	default:
		return httpchallenge.ParseCredentials(fields[0])
	}
}

// staysAnonymous reports whether a request refused for cause may go on anyway.
func staysAnonymous(c *servlet.MessageContext, cause error) bool {
	return errors.Is(cause, wsauth.ErrNoCredentials) && !c.Protected()
}

// vouchAgain serves an application that calls Authenticate after admit has
// removed the credentials. A challenge would then never end.
func vouchAgain(c *servlet.MessageContext, authType string) bool {
	if !c.AuthenticationRequest() {
		return false
	}
	known := servlet.FromContext(c.Context())
	if known.AuthType() != authType || c.Parameters().Credential != nil {
		return false
	}
	c.SetAuthType(authType)
	c.Subject().Reset(known.Subject())
	return c.Login(known.Caller(), nil) == servlet.Success
}

// admit lets the request go on, without the credentials that were checked.
func admit(c *servlet.MessageContext, authType string) servlet.Status {
	r := *c.Request()
	r.Header = r.Header.Clone()
	r.Header.Del("Authorization")
	c.SetRequest(&r)
	c.SetAuthType(authType)
	return servlet.Success
}

// refuse answers where no challenge would help.
func refuse(c *servlet.MessageContext, status int, cause error) servlet.Status {
	c.SetCause(cause)
	http.Error(c.Response(), http.StatusText(status), status)
	return servlet.SendFailure
}

func checkRealm(realm string) error {
	switch {
	case realm == "":
		return errors.New("the Realm is empty; name the group of users that may call")
	case !httpchallenge.IsPlainText(realm):
		return errors.New("the Realm is not UTF-8, or has a control character")
	}
	return nil
}
