package session

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

// RecheckInterval is how long a store's word on a caller holds.
const RecheckInterval = time.Minute

// An Account is what an identity store last said of a caller.
type Account struct {
	// Traced tells that the login recorded, in Member and StoreID, which store
	// accepted the caller. Otherwise a store's user of this name may be someone else.
	Traced  bool          `json:"traced,omitempty"`
	Member  string        `json:"member,omitempty"`
	StoreID string        `json:"storeID,omitempty"`
	Groups  []string      `json:"groups,omitempty"`
	Roles   []wsauth.Role `json:"roles,omitempty"`
	Checked time.Time     `json:"checked,omitzero"`
}

func accountOf(result identity.Result, now time.Time) *Account {
	var s wsauth.Subject
	s.AddPrincipals(result.Principals...)
	return &Account{
		Traced: true, Member: result.Member, StoreID: result.StoreID,
		Groups: slices.Concat(result.Groups, s.Groups()), Roles: wsauth.PrincipalsOf[wsauth.Role](&s), Checked: now,
	}
}

func (a *Account) sameRights(b *Account) bool {
	return slices.Equal(a.Groups, b.Groups) && slices.Equal(a.Roles, b.Roles)
}

// Fresh reports whether a store's word still holds. One from the future, as a
// replica with a wrong clock writes, holds no longer than any other.
func Fresh(checked, now time.Time) bool { return now.Sub(checked).Abs() < RecheckInterval }

// Recheck brings the caller's groups and roles up to date. It reports false if
// the user is gone. An error is an outage.
func (k *Settings) Recheck(ctx context.Context, c *Caller) (present bool, err error) {
	if c.Account == nil || k.Finder == nil {
		return true, nil
	}
	old := *c.Account
	found, err := k.find(ctx, c.Name, old.Groups, old.Member)
	if err != nil || found.Status == identity.Invalid {
		return false, err
	}
	if found.Status != identity.Valid {
		old.Checked = k.Now()
		c.Account = &old
		return true, nil
	}
	c.Account = accountOf(found, k.Now())
	if !old.Traced || found.StoreID != old.StoreID {
		c.Account.Traced, c.Account.Member = false, old.Member
		c.withholdNewRights()
	}
	c.Groups = follow(c.Groups, old.Groups, c.Account.Groups)
	c.Roles = follow(c.Roles, old.Roles, c.Account.Roles)
	return true, nil
}

// withholdNewRights takes from the account what the caller does not hold yet. A
// rule may refuse a withheld group, so the caller's groups are then incomplete.
func (c *Caller) withholdNewRights() {
	a := c.Account
	offered := len(a.Groups) + len(a.Roles)
	a.Groups = slices.DeleteFunc(a.Groups, func(group string) bool { return !slices.Contains(c.Groups, group) })
	a.Roles = slices.DeleteFunc(a.Roles, func(role wsauth.Role) bool { return !slices.Contains(c.Roles, role) })
	if len(a.Groups)+len(a.Roles) < offered {
		c.IncompleteGroups = true
	}
}

func (k *Settings) find(ctx context.Context, name string, groups []string, member string) (identity.Result, error) {
	found, err := k.Finder.FindCaller(ctx, identity.Result{Status: identity.Valid, Caller: wsauth.User(name), Groups: groups, Member: member})
	if err != nil {
		return identity.Result{}, usersOutage(err)
	}
	if found.Status == identity.Valid && (found.Caller == nil || found.Caller.Name() != name) {
		return identity.Result{Status: identity.Invalid}, nil
	}
	return found, nil
}

func usersOutage(err error) error {
	return fmt.Errorf("%w: looking up the user of a session: %w", wsauth.ErrUnavailable, err)
}

// follow applies to held only what changed in the store, and so leaves what a
// mechanism added or withheld at the login.
func follow[T comparable](held, before, after []T) []T {
	held = slices.DeleteFunc(slices.Clone(held), func(v T) bool { return slices.Contains(before, v) && !slices.Contains(after, v) })
	for _, v := range after {
		if !slices.Contains(before, v) && !slices.Contains(held, v) {
			held = append(held, v)
		}
	}
	return held
}
