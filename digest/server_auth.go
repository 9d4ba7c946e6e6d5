package digest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/internal/base/nonce"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

type serverAuth struct {
	settings          Server
	handler           wsauth.CallbackHandler
	nonces            *nonce.Issuer
	request, response *wsauth.MessagePolicy
}

// attempt is a request's credentials, and what checking them has yielded.
type attempt struct {
	credentials
	checked nonce.Checked
	prover  prover
}

func (s *serverAuth) Traits() wsauth.Traits {
	return wsauth.Traits{Headers: authheader.Names(clientAuthEntry, initEntry)}
}

// ValidateRequest follows section 6.
func (s *serverAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, _ *wsauth.Subject) (wsauth.Status, error) {
	if s.request == nil {
		return wsauth.Success, nil
	}
	a := &attempt{}
	entries := authheader.Take(info.Request, clientAuthEntry, initEntry)
	if len(entries) == 0 {
		if s.request.Optional {
			return authheader.Anonymous(ctx, s.handler, client)
		}
		a.name.Space = s.settings.Dialect.namespace()
		return s.challenge(ctx, info, a, statusNoCredentials, wsauth.ErrNoCredentials)
	}
	entry, err := authheader.Only(entries)
	if err == nil {
		a.credentials, err = readCredentials(entry)
	}
	if err != nil {
		a.name = entries[0].Name()
		return s.challenge(ctx, info, a, statusInvalidResponse, err)
	}
	if !slices.Contains(s.settings.Algorithms, a.algorithm) {
		cause := fmt.Errorf("%w: the algorithm %.100q is not accepted", wsauth.ErrInvalidCredentials, a.algorithm)
		return s.challenge(ctx, info, a, statusUnsupportedDigest, cause)
	}
	isInit := a.name.Local == initEntry
	if isInit && (a.realm == "" || s.settings.Dialect == TR064) {
		// Only a Challenge names the realm. A client that knows so little has
		// not chosen MD5 by leaving the attribute out.
		if a.algorithm == MD5 {
			a.algorithm = s.settings.Algorithms[0]
		}
		return s.challenge(ctx, info, a, statusNoCredentials, wsauth.ErrChallengeRequested)
	}
	if a.realm != s.settings.Realm {
		cause := fmt.Errorf("%w: the realm %.100q is not %q", wsauth.ErrInvalidCredentials, a.realm, s.settings.Realm)
		return s.challenge(ctx, info, a, statusInvalidRealm, cause)
	}
	if isInit {
		return s.answerInit(ctx, info, a)
	}
	if err := s.authenticate(ctx, a, client); err != nil {
		return s.refuse(ctx, info, a, err)
	}
	info.SetValue(s, a)
	return wsauth.Success, nil
}

// authenticate checks the nonce first, so that a digest over a stale one never
// counts as a failed login, and spends it last, so that only a user can.
func (s *serverAuth) authenticate(ctx context.Context, a *attempt, client *wsauth.Subject) (err error) {
	if a.checked, err = s.nonces.Check(ctx, a.nonce, a.clientNonce); err != nil {
		return nonceError(err)
	}
	proof, proven := parseSum(a.auth), &wsauth.Subject{}
	err = s.handler.Handle(ctx, &wsauth.ProofValidationCallback{
		Subject: proven,
		Name:    a.user,
		Form:    a.algorithm.SecretForm(a.realm),
		Verify: func(secret []byte) bool {
			p, ok := a.proverOf(secret)
			if ok {
				p.secretCase, ok = p.match(proof, a.nonce, a.clientNonce)
			}
			if ok {
				a.prover = p
			}
			return ok
		},
	})
	if err != nil {
		return err
	}
	if a.prover.algorithm == "" || !proven.Authenticated() {
		return errors.New("digest: the callback handler accepted a proof without verifying it or naming the caller")
	}
	if err := s.nonces.Spend(ctx, a.checked); err != nil {
		return nonceError(err)
	}
	if err := s.handler.Handle(ctx, &wsauth.CallerPrincipalCallback{Subject: client, Principal: proven.Caller()}); err != nil {
		return err
	}
	client.AddPrincipals(wsauth.PrincipalsOf[wsauth.Principal](proven)...)
	client.AddCredentials(wsauth.CredentialsOf[any](proven)...)
	return nil
}

// proverOf refuses what is no digest, such as an empty secret that anyone knows.
func (a *attempt) proverOf(secret []byte) (prover, bool) {
	return prover{algorithm: a.algorithm, secret: sumOf(secret)}, len(secret) == a.algorithm.hash().Size()
}

func nonceError(err error) error {
	kind := wsauth.ErrUnavailable
	switch {
	case errors.Is(err, nonce.ErrUnknown), errors.Is(err, nonce.ErrExpired):
		kind = wsauth.ErrExpired
	case errors.Is(err, nonce.ErrSpent), errors.Is(err, nonce.ErrReflected):
		kind = wsauth.ErrReplay
	}
	return fmt.Errorf("%w: %w", kind, err)
}

// refuse answers a verdict with a challenge, and passes an outage on.
func (s *serverAuth) refuse(ctx context.Context, info *wsauth.MessageInfo, a *attempt, cause error) (wsauth.Status, error) {
	switch {
	case errors.Is(cause, wsauth.ErrUnavailable):
	case errors.Is(cause, wsauth.ErrExpired), errors.Is(cause, wsauth.ErrReplay):
		return s.challenge(ctx, info, a, statusExpiredNonce, cause)
	case s.revealsUnknown(cause):
		return s.challenge(ctx, info, a, statusInvalidUser, cause)
	case verdict.RefusesCredential(cause):
		return s.challenge(ctx, info, a, statusInvalidResponse, cause)
	}
	return 0, cause
}

func (s *serverAuth) revealsUnknown(cause error) bool {
	return s.settings.RevealUnknownUsers && errors.Is(cause, wsauth.ErrUnknownUser)
}

// answerInit answers an InitChallenge whose realm and algorithm are good. By
// default it does not look at the user at all.
func (s *serverAuth) answerInit(ctx context.Context, info *wsauth.MessageInfo, a *attempt) (wsauth.Status, error) {
	if !s.settings.AuthenticateInitChallenge {
		a.clientNonce = ""
	}
	if a.clientNonce != "" || s.settings.RevealUnknownUsers {
		err := s.handler.Handle(ctx, &wsauth.ProofValidationCallback{
			Name: a.user,
			Form: a.algorithm.SecretForm(a.realm),
			Verify: func(secret []byte) (ok bool) {
				a.prover, ok = a.proverOf(secret)
				return ok
			},
		})
		if err != nil && (s.revealsUnknown(err) || !verdict.RefusesCredential(err)) {
			return s.refuse(ctx, info, a, err)
		}
		if err != nil || a.prover.algorithm == "" {
			// A stranger can't tell whether a proof was made with a random secret or a real one.
			a.prover = newProver(a.algorithm, UpperCase, a.user, a.realm, rand.Text())
		}
		a.prover.secretCase = s.settings.Dialect.hexCase()
	}
	issued, err := s.nonces.Issue(ctx, a.clientNonce)
	if err != nil {
		return 0, nonceError(err)
	}
	return wsauth.SendContinue, s.respond(info, s.next(a, statusNoCredentials, issued), wsauth.ErrChallengeRequested)
}

// next returns a NextChallenge. The nonce was issued for a.clientNonce, so the
// ServerAuth is worthless as an Auth.
func (s *serverAuth) next(a *attempt, status, issued string) challenge {
	c := challenge{name: soap.QName{Space: a.name.Space, Local: nextEntry}, algorithm: a.algorithm, status: status, nonce: issued}
	if a.clientNonce != "" {
		c.clientNonce = a.clientNonce
		c.serverAuth = a.prover.prove(issued, a.clientNonce).hex(s.settings.Dialect.hexCase())
	}
	if s.settings.Dialect == TR064 {
		c.realm = s.settings.Realm
	}
	return c
}

// challenge answers with a Challenge, in the client's algorithm if that is good.
func (s *serverAuth) challenge(ctx context.Context, info *wsauth.MessageInfo, a *attempt, status string, cause error) (wsauth.Status, error) {
	issued, err := s.nonces.Issue(ctx, "")
	if err != nil {
		return 0, nonceError(err)
	}
	c := challenge{name: soap.QName{Space: a.name.Space, Local: challengeEntry}, algorithm: a.algorithm, status: status, nonce: issued, realm: s.settings.Realm}
	if !slices.Contains(s.settings.Algorithms, c.algorithm) {
		c.algorithm = s.settings.Algorithms[0]
	}
	if s.settings.Dialect == TR064 {
		c.status = statusUnauthenticated
	}
	return wsauth.SendContinue, s.respond(info, c, cause)
}

func (s *serverAuth) respond(info *wsauth.MessageInfo, c challenge, cause error) error {
	info.Response, info.Cause = s.settings.Dialect.fault().Message(info.Request.Version()), cause
	if s.settings.Dialect == TR064 {
		info.HTTPStatus = http.StatusOK
	}
	return c.addTo(info.Response)
}

// SecureResponse adds the NextChallenge, to a fault too.
func (s *serverAuth) SecureResponse(_ context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	if s.request == nil || info.Response == nil {
		return wsauth.SendSuccess, nil
	}
	// A challenge that the service relays would make the client send again,
	// after an anonymous call too.
	authheader.Take(info.Response, challengeEntry, nextEntry)
	a, _ := info.Value(s).(*attempt)
	if a == nil || s.response == nil {
		return wsauth.SendSuccess, nil
	}
	next := s.next(a, statusAuthenticated, s.nonces.Next(a.checked, a.clientNonce))
	return wsauth.SendSuccess, next.addTo(info.Response)
}

// CleanSubject forgets the user's secret.
func (s *serverAuth) CleanSubject(_ context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) error {
	if a, _ := info.Value(s).(*attempt); a != nil {
		*a = attempt{}
		info.SetValue(s, nil)
	}
	return nil
}
