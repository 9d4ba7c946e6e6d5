package ldapstore

import (
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/wsauth"
)

func FuzzOnlyOurDomainIsTakenOff(f *testing.F) {
	s := &Store{config: Config{Domains: []string{"EX", "ex.org"}}}
	for _, typed := range []string{"ann", `EX\ann`, `ex\ann`, "ann@EX.org"} {
		name, err := s.accountName(typed)
		require.NoError(f, err)
		assert.Equal(f, "ann", name)
		f.Add(typed)
	}
	for _, typed := range []string{`NO\ann`, "ann@no.org", "ann@ex.org.no", `\ann`, "ann@", `EX\`, "@ex.org", `EX\ann@no.org`, `NO\ann@ex.org`, `EX\NO\ann`, "ann@no@ex.org"} {
		_, err := s.accountName(typed)
		assert.ErrorIs(f, err, wsauth.ErrUnknownUser, typed)
		f.Add(typed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		name, err := s.accountName(typed)
		if err != nil {
			return
		}
		assert.False(t, strings.ContainsAny(name, `\@`))
		for _, form := range []string{name, `EX\` + name, `ex.org\` + name, name + "@EX", name + "@ex.org"} {
			if strings.EqualFold(form, typed) {
				return
			}
		}
		t.Errorf("%q became %q", typed, name)
	})
}

func TestAccountStates(t *testing.T) {
	now := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct{ attribute, value, byPassword, otherwise string }{
		{"userAccountControl", "512", "", ""},
		{"userAccountControl", "514", disabled, disabled},
		{"accountExpires", "0", "", ""},
		{"accountExpires", "9223372036854775807", "", ""},
		{"accountExpires", "132223104010000000", "", ""},
		{"accountExpires", "132223104000000000", accountExpired, accountExpired},
		{computedFlags, "16", "", ""},
		{computedFlags, "8388608", expired, ""},
		{"pwdLastSet", "0", mustChange, ""},
		{"nsAccountLock", "true", locked, locked},
	} {
		entry := ldap.NewEntry("cn=ann", map[string][]string{c.attribute: {c.value}})
		for byPassword, want := range map[bool]string{true: c.byPassword, false: c.otherwise} {
			objection, err := accountObjection(entry, byPassword, now)
			require.NoError(t, err)
			assert.Equal(t, want, objection, c)
		}
	}
	_, err := accountObjection(ldap.NewEntry("cn=ann", map[string][]string{"accountExpires": {"soon"}}), true, now)
	assert.ErrorContains(t, err, "not a number")
}
