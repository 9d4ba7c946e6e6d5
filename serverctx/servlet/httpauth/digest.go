package httpauth

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/internal/base/nonce"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

const defaultNonceLifetime = time.Minute

var errOtherTarget = fmt.Errorf("%w: the digest's uri is not the request's target; does a proxy rewrite it?", wsauth.ErrMalformed)

// Digest checks HTTP Digest with qop=auth (RFC 7616) against the identity
// store. A digest covers the method and the target, not the body, and serves
// once. Replicas accept each other's nonces if they share the runtime's State
// and their clocks agree within 30 seconds. Its auth type is "DIGEST".
type Digest struct {
	// Realm tells clients which password to use, and is part of each user's
	// secret. It is required.
	Realm string
	// Algorithms lists what is offered, by preference. Empty means those of
	// crypto.SHA256 and crypto.MD5 that the identity store can serve. PHP's
	// SoapClient and Python's urllib are offered MD5 first, if it is listed.
	Algorithms []crypto.Hash
	// NonceLifetime is how long a client may go on using a nonce. State
	// remembers each accepted request about as long. Zero means a minute.
	NonceLifetime time.Duration

	nonces *nonce.Issuer // set by Start
}

// Initialize implements [wsauth.ServerAuthModule].
func (d *Digest) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return servlet.Bridge(d).Initialize(config)
}

// Start implements [servlet.Starter].
func (d *Digest) Start(env wsauth.Environment) (servlet.Mechanism, error) {
	algorithms, err := d.check(env.Handler)
	if err != nil {
		return nil, fmt.Errorf("httpauth.Digest: %w", err)
	}
	return &Digest{Realm: d.Realm, Algorithms: algorithms, NonceLifetime: d.NonceLifetime, nonces: nonce.NewIssuer(nonce.Config{
		// SOAP Digest has the same secrets, so its nonces must be unknown here.
		Mechanism: nonceScope,
		Realm:     d.Realm,
		Lifetime:  cmp.Or(d.NonceLifetime, defaultNonceLifetime),
		Store:     env.State,
		Now:       env.Now,
	})}, nil
}

// check returns the algorithms to offer.
func (d *Digest) check(handler wsauth.CallbackHandler) ([]crypto.Hash, error) {
	wanted, err := httpchallenge.Algorithms(d.Algorithms)
	if err != nil {
		return nil, err
	}
	if err := checkRealm(d.Realm); err != nil {
		return nil, err
	}
	if d.NonceLifetime < 0 {
		return nil, errors.New("the NonceLifetime is negative")
	}
	var served []crypto.Hash
	for _, hash := range wanted {
		err = authheader.CheckStore(handler, &wsauth.SecretForm{Hash: hash, Realm: d.Realm})
		if err == nil {
			served = append(served, hash)
		} else if len(d.Algorithms) > 0 || !errors.Is(err, wsauth.ErrSecretUnavailable) {
			return nil, err
		}
	}
	if len(served) == 0 {
		return nil, err
	}
	return served, nil
}

// ValidateRequest implements [servlet.Mechanism], for the result of Start.
func (d *Digest) ValidateRequest(c *servlet.MessageContext) (servlet.Status, error) {
	if d.nonces == nil {
		return 0, errors.New("httpauth.Digest: a mechanism that wraps this one must call servlet.Start")
	}
	if vouchAgain(c, digestType) {
		return servlet.Success, nil
	}
	digest, response, err := d.read(c.Request())
	switch {
	case staysAnonymous(c, err):
		return servlet.NotDone, nil
	case errors.Is(err, errOtherTarget): // section 3.4.6
		return refuse(c, http.StatusBadRequest, err), nil
	case err != nil:
		return d.challenge(c, err, false)
	}
	if err := c.CheckOrigin(); err != nil {
		return 0, err
	}
	switch err = d.authenticate(c, &digest, response); {
	case err == nil:
		return admit(c, digestType), nil
	case isStale(err):
		return d.challenge(c, err, true)
	case verdict.RefusesCredential(err):
		return d.challenge(c, err, false)
	}
	return 0, err
}

// read makes the checks that need no store.
func (d *Digest) read(r *http.Request) (digest httpchallenge.Digest, response string, err error) {
	credentials, err := credentialsOf(r, "Digest")
	if err == nil {
		digest, err = httpchallenge.ReadDigest(credentials.Params)
		digest.Hash = hashUsed(digest.Hash, credentials.Params["response"])
	}
	switch {
	case err != nil:
	case digest.Realm != d.Realm:
		err = fmt.Errorf("%w: the realm %.100q is not %q", wsauth.ErrInvalidCredentials, digest.Realm, d.Realm)
	case !slices.Contains(d.Algorithms, digest.Hash):
		err = fmt.Errorf("%w: the algorithm %v is not accepted", wsauth.ErrInvalidCredentials, digest.Hash)
	case !isTarget(r, digest.URI):
		err = errOtherTarget
	}
	return digest, credentials.Params["response"], err
}

// isTarget goes by the request line, which http.StripPrefix leaves alone. If
// that holds a whole URL, as for a proxy, clients may name only path and query.
func isTarget(r *http.Request, uri string) bool {
	return uri == r.RequestURI || (r.RequestURI == "" || r.URL.IsAbs()) && uri == r.URL.RequestURI()
}

// authenticate checks the nonce first, so that a digest over a stale one is
// neither a failed login nor a free guess. It spends the count last, so that
// only a user can.
func (d *Digest) authenticate(c *servlet.MessageContext, digest *httpchallenge.Digest, response string) error {
	count, err := strconv.ParseUint(digest.Count, 16, 32)
	if err != nil {
		return fmt.Errorf("%w: nc: %w", wsauth.ErrMalformed, err)
	}
	ctx := c.Context()
	checked, err := d.nonces.CheckCount(ctx, digest.Nonce, uint32(count))
	if err != nil {
		return nonceError(err)
	}
	var info string
	method := cmp.Or(c.Request().Method, http.MethodGet) // With an empty method, the server's rspauth would pass as a response.
	err = c.Validate(identity.Proof{
		Name: digest.User,
		Form: wsauth.SecretForm{Hash: digest.Hash, Realm: d.Realm},
		Verify: func(secret []byte) bool {
			// A store's empty secret would be known to anyone.
			fits := httpchallenge.SameProof(digest.Response(secret, method), response) && len(secret) == digest.Hash.Size()
			if fits {
				info = digest.Info(secret)
			}
			return fits
		},
	})
	if err != nil {
		return err
	}
	if info == "" {
		return errors.New("httpauth.Digest: the callback handler accepted a proof without verifying it")
	}
	if err := d.nonces.Spend(ctx, checked); err != nil {
		return nonceError(err)
	}
	c.Response().Header().Set("Authentication-Info", info)
	return nil
}

// challenge offers each algorithm in a field of its own (section 3.7).
func (d *Digest) challenge(c *servlet.MessageContext, cause error, stale bool) (servlet.Status, error) {
	issued, err := d.nonces.Issue(c.Context(), "")
	if err != nil {
		return 0, nonceError(err)
	}
	fields := make([]string, len(d.Algorithms))
	for i, hash := range offerOrder(d.Algorithms, c.Request().UserAgent()) {
		fields[i] = fmt.Sprintf(`Digest realm=%s, qop="auth", algorithm=%v, nonce="%s", charset=UTF-8`, httpchallenge.Quote(d.Realm), hash, issued)
		if stale {
			fields[i] += ", stale=true"
		}
	}
	return c.Unauthorized(cause, fields...), nil
}
