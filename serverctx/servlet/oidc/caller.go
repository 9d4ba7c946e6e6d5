package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/base/claimtext"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/session"
	"github.com/soapauth/soapauth/wsauth"
)

// identify sets the issuer, name and claimed groups from the login's tokens.
// staleID tells that the ID token is from before the last refresh.
func (p *provider) identify(l *login, staleID bool) (err error) {
	id, access := unsafeClaims(l.IDToken), unsafeClaims(l.AccessToken)
	l.Issuer = id.String("iss")

	// Only the ID token is made for this client and verified, so nothing overrides
	// its name: not even after a refresh whose ID token has fewer claims.
	claim, earlier := p.settings.CallerNameClaim, Claims{}
	if l.NamedByIDToken {
		earlier[claim] = l.Name
	}
	l.NamedByIDToken = l.NamedByIDToken || id.String(claim) != ""
	naming := access
	if sub, stated := access["sub"]; stated && sub != id.String("sub") {
		naming = Claims{"email_verified": access["email_verified"]} // It may be about someone else, so it can only object.
	}
	if l.Name, err = callerName(claim, id, earlier, l.UserInfo, naming); err != nil {
		return err
	}

	claim, current := p.settings.CallerGroupsClaim, id
	if staleID {
		current = nil
	}
	// After a refresh, only a claim that says so shows that the groups are gone.
	hadGroups := len(l.ClaimedGroups) > 0 || l.IncompleteGroups
	stated := slices.ContainsFunc([]Claims{access, current, l.UserInfo}, func(source Claims) bool { return source.find(claim) != nil })
	l.ClaimedGroups = callerGroups(claim, access, current, l.UserInfo)
	dropped := hadGroups && !stated || len(l.ClaimedGroups) == 0 && len(id.Strings(claim)) > 0
	l.IncompleteGroups = dropped || slices.ContainsFunc([]Claims{access, id, l.UserInfo}, func(source Claims) bool {
		return claimtext.Incomplete(source, claim)
	})
	return nil
}

// allGroups adds those of the application's store to the claimed ones.
func (p *provider) allGroups(ctx context.Context, l *login) ([]string, error) {
	if p.settings.Groups == nil {
		return l.ClaimedGroups, nil
	}
	more, err := p.settings.Groups.CallerGroups(ctx, identity.Result{
		Status: identity.Valid, Caller: wsauth.User(l.Name), Groups: slices.Clone(l.ClaimedGroups), StoreID: l.Issuer, CallerID: l.Subject,
	})
	if errors.Is(err, wsauth.ErrInvalidCredentials) && !errors.Is(err, wsauth.ErrUnavailable) {
		return nil, fmt.Errorf("%w: the store of groups refuses the account: %w", ErrDenied, err)
	}
	if err != nil {
		return nil, unavailable("the store of groups", err)
	}
	return slices.Concat(l.ClaimedGroups, more), nil
}

// checkedGroups is a session value of its own, so that writing it can't undo a
// refresh that another request has made.
type checkedGroups struct {
	Groups  []string  `json:"groups"`
	Checked time.Time `json:"checked"`
	// Login is the Received of the login whose groups these are.
	Login time.Time `json:"login"`
}

// recheckGroups asks the application's store again once its answer is a minute old.
func (rp *relyingParty) recheckGroups(c *servlet.MessageContext, l *login) (err error) {
	now, key := rp.now(), rp.name+"/groups"
	if rp.settings.Groups == nil {
		l.Groups = l.ClaimedGroups
		return nil
	}
	if session.Fresh(l.Received, now) {
		return nil
	}
	var last checkedGroups
	if json.Unmarshal(c.Session().Values[key], &last) == nil && last.Login.Equal(l.Received) && session.Fresh(last.Checked, now) {
		l.Groups = last.Groups
		return nil
	}
	if l.Groups, err = rp.allGroups(c.Context(), l); err != nil {
		return err
	}
	encoded, err := json.Marshal(checkedGroups{Groups: l.Groups, Checked: now, Login: l.Received})
	if err != nil {
		return err
	}
	return c.UpdateSession(map[string][]byte{key: encoded})
}
