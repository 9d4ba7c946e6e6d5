package ldapstore

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/soapauth/soapauth/identity/internal/refusal"
	"github.com/soapauth/soapauth/wsauth"
)

// Active Directory's flags (MS-ADTS, section 2.2.16). It shows the last only in computedFlags.
// A lockout is passed over, since a stranger's wrong passwords would end a user's sessions.
const (
	flagDisabled        = 0x2
	flagPasswordExpired = 0x800000

	computedFlags = "msDS-User-Account-Control-Computed"
)

// lockedForGood is OpenLDAP's mark for an administrator's lock, as against one for wrong passwords.
const lockedForGood = "000001010000Z"

// accountName takes the domain off DOMAIN\name and name@DOMAIN.
func (s *Store) accountName(typed string) (string, error) {
	if len(s.config.Domains) == 0 || !strings.ContainsAny(typed, `\@`) {
		return typed, nil
	}
	domain, name, prefixed := strings.Cut(typed, `\`)
	if !prefixed {
		name, domain, _ = strings.Cut(typed, "@")
	}
	if !slices.ContainsFunc(s.config.Domains, func(own string) bool { return strings.EqualFold(own, domain) }) {
		return "", fmt.Errorf("%w: the name's domain is not among Domains", wsauth.ErrUnknownUser)
	}
	if name == "" || strings.ContainsAny(name, `\@`) {
		return "", fmt.Errorf("%w: a name has one account and at most one domain", wsauth.ErrUnknownUser)
	}
	return name, nil
}

// checkAccount stands in for a bind, by reading the state of an account in OpenLDAP,
// 389 Directory Server or Active Directory. That of its password counts if byPassword.
func (s *Store) checkAccount(ctx context.Context, dn string, byPassword bool) error {
	entry, err := read(ctx, s.service, dn,
		"pwdReset", "pwdAccountLockedTime", "nsAccountLock", "pwdLastSet", "userAccountControl", "accountExpires", computedFlags)
	if err != nil {
		return err
	}
	objection, err := accountObjection(entry, byPassword, time.Now())
	if err != nil || objection == "" {
		return err
	}
	return refusal.Because("the directory says that " + objection)
}

func accountObjection(entry *ldap.Entry, byPassword bool, now time.Time) (string, error) {
	numbers := map[string]int64{}
	for _, attribute := range []string{"userAccountControl", computedFlags, "accountExpires"} {
		text := entry.GetEqualFoldAttributeValue(attribute)
		if text == "" {
			continue
		}
		number, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return "", fmt.Errorf("%s of %q is not a number", attribute, entry.DN)
		}
		numbers[attribute] = number
	}
	flags, expires := numbers["userAccountControl"]|numbers[computedFlags], numbers["accountExpires"]
	is := func(attribute, value string) bool {
		return strings.EqualFold(entry.GetEqualFoldAttributeValue(attribute), value)
	}
	switch {
	case flags&flagDisabled != 0:
		return disabled, nil
	case expires != 0 && !now.Before(fileTime(expires)):
		return accountExpired, nil
	case is("pwdAccountLockedTime", lockedForGood), is("nsAccountLock", "TRUE"):
		return locked, nil
	case byPassword && (is("pwdReset", "TRUE") || is("pwdLastSet", "0")):
		return mustChange, nil
	case byPassword && flags&flagPasswordExpired != 0:
		return expired, nil
	}
	return "", nil
}

// fileTime reads Windows's count of 100 nanoseconds since 1601.
func fileTime(ticks int64) time.Time {
	const ticksPerSecond, secondsBefore1970 = 10_000_000, 11_644_473_600
	return time.Unix(ticks/ticksPerSecond-secondsBefore1970, 0)
}
