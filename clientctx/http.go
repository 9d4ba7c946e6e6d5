package clientctx

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/wsauth"
)

// HTTPBasic is an http.RoundTripper that sends a name and password with every
// request (RFC 7617). Use it alone, or as the base of a Transport. After a
// redirect to another origin, it sends none.
type HTTPBasic struct {
	// User is required, and can't contain a colon.
	User string
	// Password is sent exactly as it is, and is never printed or marshaled.
	Password string `json:"-" yaml:"-"`
	// AllowCleartext sends the password without TLS to hosts beyond loopback.
	AllowCleartext bool
	// Base sends the requests. The default is http.DefaultTransport.
	Base http.RoundTripper `json:"-" yaml:"-"`
}

// RoundTrip sends r with the credentials. A refusal is the server's 401
// response. It leaves r unchanged, and closes its body.
func (b *HTTPBasic) RoundTrip(r *http.Request) (*http.Response, error) {
	return sendAuthorized(b.Base, r, b.AllowCleartext, func() (string, error) {
		if err := checkUser(b.User); err != nil {
			return "", err
		}
		if strings.Contains(b.User, ":") || !httpchallenge.IsPlainText(b.Password) { // section 2
			return "", fmt.Errorf("%w: HTTP Basic can't carry a colon in the User, or a Password that is not plain UTF-8 text", wsauth.ErrMalformed)
		}
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(b.User+":"+b.Password)), nil
	})
}

// CloseIdleConnections closes those of the base transport.
func (b *HTTPBasic) CloseIdleConnections() { closeIdle(b.Base) }

// Format keeps the password out of printed values.
func (b HTTPBasic) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "clientctx.HTTPBasic("+b.User+")")
}

// HTTPBearer is an http.RoundTripper that sends a token with every request
// (RFC 6750). Use it alone, or as the base of a Transport. After a redirect to
// another origin, it sends none.
type HTTPBearer struct {
	// Token is a fixed token. It is never printed or marshaled.
	Token string `json:"-" yaml:"-"`
	// GetToken, in place of Token, is asked for each request, perhaps
	// concurrently. Caching and renewal are up to it.
	GetToken func(context.Context) (string, error) `json:"-" yaml:"-"`
	// AllowCleartext sends the token without TLS to hosts beyond loopback.
	AllowCleartext bool
	// Base sends the requests. The default is http.DefaultTransport.
	Base http.RoundTripper `json:"-" yaml:"-"`
}

// RoundTrip sends r with the token. A refusal is the server's 401 response. It
// leaves r unchanged, and closes its body.
func (b *HTTPBearer) RoundTrip(r *http.Request) (*http.Response, error) {
	return sendAuthorized(b.Base, r, b.AllowCleartext, func() (string, error) {
		token, err := b.token(r.Context())
		switch {
		case err != nil:
			return "", fmt.Errorf("clientctx: getting the bearer token: %w", err)
		case token == "":
			return "", fmt.Errorf("%w: the bearer token is empty", wsauth.ErrNoCredentials)
		case !httpchallenge.IsPlainText(token) || strings.Contains(token, " "):
			return "", fmt.Errorf("%w: the bearer token has a blank, a line end or a byte that is not text", wsauth.ErrMalformed)
		}
		return "Bearer " + token, nil
	})
}

func (b *HTTPBearer) token(ctx context.Context) (string, error) {
	switch {
	case b.GetToken == nil:
		return b.Token, nil
	case b.Token != "":
		return "", errors.New("both Token and GetToken are set; keep one")
	}
	return b.GetToken(ctx)
}

// CloseIdleConnections closes those of the base transport.
func (b *HTTPBearer) CloseIdleConnections() { closeIdle(b.Base) }

// Format keeps the token out of printed values.
func (HTTPBearer) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "clientctx.HTTPBearer") }

// sendAuthorized asks for the Authorization field only where it may be sent.
func sendAuthorized(base http.RoundTripper, r *http.Request, allowCleartext bool, authorization func() (string, error)) (*http.Response, error) {
	if leftOrigin(r) {
		return orDefault(base).RoundTrip(r)
	}
	if err := checkPrivate(r, allowCleartext); err != nil {
		return abandon(r, err)
	}
	field, err := authorization()
	if err != nil {
		return abandon(r, err)
	}
	return sendLeg(base, r, r.Body, field)
}

// sendLeg sends a copy of r with body, and with no credentials but authorization.
func sendLeg(base http.RoundTripper, r *http.Request, body io.ReadCloser, authorization string) (*http.Response, error) {
	leg := *r
	leg.Body, leg.Header = body, r.Header.Clone()
	if leg.Header == nil {
		leg.Header = http.Header{}
	}
	maps.DeleteFunc(leg.Header, func(name string, _ []string) bool { return strings.EqualFold(name, "Authorization") })
	if authorization != "" {
		leg.Header.Set("Authorization", authorization)
	}
	response, err := orDefault(base).RoundTrip(&leg)
	if err != nil {
		return nil, err
	}
	response.Request = r // which holds no secret
	return response, nil
}

// leftOrigin reports whether any redirect that led to r crossed origins. A way
// back does not undo that, since a stranger chose its path.
func leftOrigin(r *http.Request) bool {
	for ; r.Response != nil; r = r.Response.Request {
		if from := r.Response.Request; from == nil || from.URL == nil || originOf(from.URL) != originOf(r.URL) {
			return true
		}
	}
	return false
}

func checkPrivate(r *http.Request, allowCleartext bool) error {
	if allowCleartext || authheader.IsPrivate(r) {
		return nil
	}
	return &wsauth.AuthError{
		Cause:  fmt.Errorf("%w: HTTP credentials go only over TLS or to loopback", wsauth.ErrInsecureTransport),
		Remedy: "use an https URL, or set AllowCleartext",
	}
}

func checkUser(user string) error {
	switch {
	case user == "":
		return fmt.Errorf("%w: the User is empty", wsauth.ErrNoCredentials)
	case !httpchallenge.IsPlainText(user):
		return fmt.Errorf("%w: the User is not UTF-8, or has a control character", wsauth.ErrMalformed)
	}
	return nil
}

// abandon fails a request that was not sent.
func abandon(r *http.Request, err error) (*http.Response, error) {
	if r.Body != nil {
		_ = r.Body.Close()
	}
	return nil, err
}

func orDefault(base http.RoundTripper) http.RoundTripper {
	if base == nil {
		return http.DefaultTransport
	}
	return base
}

func closeIdle(base http.RoundTripper) {
	(&http.Client{Transport: base}).CloseIdleConnections()
}
