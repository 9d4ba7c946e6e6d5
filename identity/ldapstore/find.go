package ldapstore

import (
	"context"
	"strconv"
	"strings"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/internal/refusal"
)

// FindCaller implements identity.CallerFinder. It needs a service account, and
// can't tell without one. It doesn't bind as the caller, so it sees that an
// account is disabled, or its password reset, only if the entry shows that.
func (s *Store) FindCaller(ctx context.Context, earlier identity.Result) (identity.Result, error) {
	if s.service == nil || !s.locatesCallers() {
		return identity.Result{}, nil
	}
	name := earlier.Caller.Name()
	if err := refusal.CheckName(name); err != nil {
		return refusal.Verdict(s.url, err)
	}
	entry, err := s.findCaller(ctx, name)
	if err != nil {
		return refusal.Verdict(s.url, err)
	}
	if err := s.checkAccount(ctx, entry.DN); err != nil {
		return refusal.Verdict(s.url, err)
	}
	found, err := s.describe(ctx, s.service, entry)
	if err != nil {
		return refusal.Verdict(s.url, err)
	}
	return found, nil
}

// checkAccount reads what an administrator has set in OpenLDAP, 389 Directory
// Server or Active Directory. It passes over a lockout for wrong passwords, with
// which a stranger could end a user's sessions.
func (s *Store) checkAccount(ctx context.Context, dn string) error {
	const lockedForGood, accountDisabled = "000001010000Z", 0x2
	entry, err := read(ctx, s.service, dn, "pwdReset", "pwdAccountLockedTime", "nsAccountLock", "pwdLastSet", "userAccountControl")
	if err != nil {
		return err
	}
	is := func(attribute, value string) bool {
		return strings.EqualFold(entry.GetEqualFoldAttributeValue(attribute), value)
	}
	flags, _ := strconv.Atoi(entry.GetEqualFoldAttributeValue("userAccountControl"))
	switch {
	case is("pwdReset", "TRUE"), is("pwdLastSet", "0"):
		return refusal.Because("the directory says that " + mustChange)
	case is("pwdAccountLockedTime", lockedForGood), is("nsAccountLock", "TRUE"), flags&accountDisabled != 0:
		return refusal.Because("the directory says that " + locked)
	}
	return nil
}
