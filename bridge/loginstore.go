package bridge

import (
	"context"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/wsauth"
)

// loginStore presents one login to the runtime's handler as an identity store,
// so that whatever the runtime does around a check applies to it.
type loginStore struct {
	steps []Step
	// probe is set if the mechanism only wants a secret, and nobody logs in.
	probe bool
	// login is set once the modules have accepted the caller.
	login *LoginContext
}

func (s *loginStore) Validate(ctx context.Context, c identity.Credential) (identity.Result, error) {
	if s.login != nil {
		return identity.Result{}, errors.New("bridge: the runtime's handler checked one credential twice")
	}
	// Section 6.4: the modules get a Subject of their own, whose contents are transferred.
	lc, err := newLoginContext(s.steps, nil, loginHandler{c})
	if err != nil {
		return identity.Result{}, err
	}
	if err := lc.login(ctx, !s.probe); err != nil {
		if err = lc.explain(err); verdict.RefusesLogin(err) {
			return identity.Result{Status: identity.Invalid, Cause: err}, nil
		}
		return identity.Result{}, lc.withWrongGuess(err)
	}
	s.login = lc
	result := identity.Result{Status: identity.Valid, Caller: lc.subject.Caller(), Groups: lc.subject.Groups()}
	// Section 6.4: the caller has the name that a NameCallback gives.
	if result.Caller == nil || result.Caller.Name() != c.ClaimedName() {
		result.Caller = wsauth.User(c.ClaimedName())
	}
	for _, p := range wsauth.PrincipalsOf[wsauth.Principal](lc.subject) {
		if _, group := p.(wsauth.Group); !group {
			result.Principals = append(result.Principals, p)
		}
	}
	return result, nil
}

// CheckSecretForm wants one module that serves the form, and no mandatory one
// that says it can't.
func (s *loginStore) CheckSecretForm(form wsauth.SecretForm) error {
	lc, err := newLoginContext(s.steps, nil, nil)
	if err != nil {
		return err
	}
	var reason error
	served := false
	for i, m := range lc.modules {
		keeper, ok := m.LoginModule.(identity.SecretKeeper)
		if !ok {
			continue
		}
		err := keeper.CheckSecretForm(form)
		if err != nil && m.flag.mandatory() {
			return fmt.Errorf("bridge: step %d is %v: %w", i+1, m.flag, err)
		}
		served = served || err == nil
		reason = firstError(reason, err)
	}
	if served {
		return nil
	}
	return firstError(reason, fmt.Errorf("%w: no login module checks digests; add a bridge.StoreModule", wsauth.ErrSecretUnavailable))
}

// explain picks, for a login that failed with err, the failure that decides
// between a refusal and an outage. A module that was down and might have
// admitted the caller outweighs a refusal, and a refusal outweighs a module
// that was not needed and doesn't take this kind of credential.
func (lc *LoginContext) explain(err error) error {
	var refusal, outage error
	for _, m := range lc.modules {
		switch {
		case m.failure == nil:
		case m.flag.mandatory():
			return m.failure
		case verdict.RefusesLogin(m.failure):
			refusal = firstError(refusal, m.failure)
		case errors.Is(m.failure, wsauth.ErrUnsupportedCallback), errors.Is(m.failure, wsauth.ErrSecretUnavailable):
		case m.flag == Sufficient:
			return m.failure
		default:
			outage = firstError(outage, m.failure)
		}
	}
	return firstError(outage, refusal, err)
}

// withWrongGuess adds to an outage the refusal of any module that knew the
// user. The right password might have passed there, so the guess must count.
func (lc *LoginContext) withWrongGuess(outage error) error {
	for _, m := range lc.modules {
		refused := verdict.RefusesLogin(m.failure) || errors.Is(m.failure, wsauth.ErrInvalidCredentials)
		if refused && !errors.Is(m.failure, wsauth.ErrUnknownUser) {
			// Only the refusal's text is kept: its type must not choose the fault.
			return fmt.Errorf("%w: %w; %w in a login module (%s)",
				wsauth.ErrUnavailable, outage, wsauth.ErrInvalidCredentials, m.failure.Error())
		}
	}
	return outage
}

// loginHandler answers the callbacks of section 6.3 from one credential.
type loginHandler struct{ credential identity.Credential }

func (h loginHandler) Handle(_ context.Context, callback wsauth.Callback) error {
	switch c := callback.(type) {
	case *wsauth.NameCallback:
		c.Name = h.credential.ClaimedName()
		return nil
	case *wsauth.PasswordCallback:
		if p, ok := h.credential.(identity.Password); ok {
			c.Password = p.Password
			return nil
		}
		if _, ok := h.credential.(proven); ok {
			return errNoPassword
		}
	case *CallerCallback:
		if p, ok := h.credential.(proven); ok {
			c.Subject = p.subject.Clone()
			return nil
		}
	case *ProofCallback:
		if p, ok := h.credential.(identity.Proof); ok {
			c.Proof = p
			return nil
		}
	case *wsauth.GroupPrincipalCallback:
		if c.Subject == nil {
			return errors.New("bridge: the GroupPrincipalCallback has no Subject")
		}
		for _, group := range c.Groups {
			c.Subject.AddPrincipals(wsauth.Group(group))
		}
		return nil
	}
	return fmt.Errorf("%w: %T", wsauth.ErrUnsupportedCallback, callback)
}
