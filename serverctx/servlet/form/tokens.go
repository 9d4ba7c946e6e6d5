package form

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
)

// A TokenStore keeps the tokens of RememberMe (Jakarta Security, section 3.2.6).
// It is safe for concurrent use. An error is an outage, never a verdict.
type TokenStore interface {
	// Validate returns the caller that a live token stands for. The token is the
	// peer's text. Where callers have an issuer, put it among the Principals.
	Validate(ctx context.Context, token string) (identity.Result, error)
	// GenerateLoginToken returns a new token that can't be guessed, suits a
	// cookie, and works for lifetime.
	GenerateLoginToken(ctx context.Context, caller wsauth.Principal, groups []string, lifetime time.Duration) (string, error)
	// RemoveLoginToken revokes a token. An unknown one is no error.
	RemoveLoginToken(ctx context.Context, token string) error
}

// tokens is a TokenStore in terms of all that a session keeps of a caller.
type tokens interface {
	// issue returns "" if the caller can't be remembered.
	issue(ctx context.Context, s *wsauth.Subject, kept session.Caller, lifetime time.Duration) (string, error)
	// redeem also returns what was kept, if the store has that.
	redeem(ctx context.Context, token string) (identity.Result, *session.Caller, error)
	RemoveLoginToken(ctx context.Context, token string) error
}

// ownTokens is the application's store.
type ownTokens struct{ TokenStore }

func (o ownTokens) issue(ctx context.Context, s *wsauth.Subject, _ session.Caller, lifetime time.Duration) (string, error) {
	if s.GroupsIncomplete() { // The store would bring them back as complete.
		return "", nil
	}
	token, err := o.GenerateLoginToken(ctx, s.Caller(), s.Groups(), lifetime)
	if err != nil {
		return "", outage(err)
	}
	if token == "" || (&http.Cookie{Name: defaultCookieName, Value: token}).Valid() != nil {
		return "", fmt.Errorf("form: %T made a token that no cookie can hold", o.TokenStore)
	}
	return token, nil
}

func (o ownTokens) redeem(ctx context.Context, token string) (identity.Result, *session.Caller, error) {
	result, err := o.Validate(ctx, token)
	return result, nil, outage(err)
}

// hashedTokens keeps only hashes, so that a copy of the state logs nobody in.
type hashedTokens struct {
	env        wsauth.Environment
	cookieName string
	recheck    func(context.Context, string, time.Time) ([]string, bool, error)
	// byPassword tells that a form made the first login.
	byPassword bool
}

// tokenRecord holds names as bytes, since JSON would change text that is not UTF-8.
type tokenRecord struct {
	Name    []byte    `json:"name"`
	Groups  [][]byte  `json:"groups"`
	Issued  time.Time `json:"issued"`
	Expires time.Time `json:"expires"`
	// Kept is the rest of the caller. A record may lack it.
	Kept *session.Caller `json:"kept,omitempty"`
}

func (h *hashedTokens) key(token string) string {
	return fmt.Sprintf("remember/v1/%x", sha256.Sum256(fmt.Appendf(nil, "%q %q %s", h.env.AppContext, h.cookieName, token)))
}

func (h *hashedTokens) issue(ctx context.Context, _ *wsauth.Subject, kept session.Caller, lifetime time.Duration) (string, error) {
	now := h.env.Now()
	record := tokenRecord{Name: []byte(kept.Name), Issued: now, Expires: now.Add(lifetime), Kept: &kept}
	for _, group := range kept.Groups {
		record.Groups = append(record.Groups, []byte(group))
	}
	kept.Name, kept.Groups = "", nil
	data, err := json.Marshal(record)
	if err != nil {
		return "", err
	}
	token := rand.Text()
	_, err = h.env.State.Add(ctx, h.key(token), data, lifetime)
	return token, outage(err)
}

func (h *hashedTokens) redeem(ctx context.Context, token string) (identity.Result, *session.Caller, error) {
	data, found, err := h.env.State.Get(ctx, h.key(token))
	if err != nil || !found {
		return invalid(errors.New("the token is unknown, expired or revoked")), nil, outage(err)
	}
	var record tokenRecord
	if err := json.Unmarshal(data, &record); err != nil {
		return identity.Result{}, nil, outage(fmt.Errorf("reading a remember-me record: %w", err))
	}
	if !h.env.Now().Before(record.Expires) {
		return invalid(wsauth.ErrExpired), nil, nil
	}
	kept := h.callerOf(record)
	present, err := h.renew(ctx, kept, record.Issued)
	if err != nil {
		return identity.Result{}, nil, fmt.Errorf("%w: %w", errRecheck, outage(err))
	}
	if !present {
		return invalid(errors.New("the user did not pass the recheck")), nil, outage(h.RemoveLoginToken(ctx, token))
	}
	caller, others, ok := session.KeeperOf(ctx).Types.Restore(kept)
	if !ok {
		return invalid(errors.New("one of the token's principals is not among Sessions.Principals")), nil, nil
	}
	return identity.Result{Status: identity.Valid, Caller: caller, Groups: kept.Groups, Principals: others}, kept, nil
}

var errRecheck = errors.New("rechecking a remembered user")

func (h *hashedTokens) callerOf(record tokenRecord) *session.Caller {
	kept := cmp.Or(record.Kept, &session.Caller{})
	kept.Name = string(record.Name)
	for _, group := range record.Groups {
		kept.Groups = append(kept.Groups, string(group))
	}
	if record.Kept == nil && h.byPassword && h.recheck == nil {
		kept.Account = &session.Account{Groups: kept.Groups}
	}
	return kept
}

// renew asks the application's store of users, and then its Recheck.
func (h *hashedTokens) renew(ctx context.Context, kept *session.Caller, issued time.Time) (present bool, err error) {
	present, err = session.KeeperOf(ctx).Recheck(ctx, kept)
	if err != nil || !present || h.recheck == nil {
		return present, err
	}
	kept.Roles = nil // Recheck could not take one away.
	kept.Groups, present, err = h.recheck(ctx, kept.Name, issued)
	return present, err
}

func (h *hashedTokens) RemoveLoginToken(ctx context.Context, token string) error {
	_, _, err := h.env.State.Take(ctx, h.key(token))
	return err
}

func invalid(cause error) identity.Result {
	return identity.Result{Status: identity.Invalid, Cause: cause}
}
