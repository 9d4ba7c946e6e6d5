package identity_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

func TestFindCallerNeverTakesANamesake(t *testing.T) {
	staff := identity.Member{Name: "staff", Store: memory(t, identity.User{Name: "ann", Password: "one", Groups: []string{"admin"}})}
	partners := func(users ...identity.User) identity.Member {
		return identity.Member{Name: "partners", Store: memory(t, users...)}
	}
	partner := identity.User{Name: "ann", Password: "two", Groups: []string{"guest"}}
	login, err := handlerOf(t, staff, partners(partner)).Validate(t.Context(), password("ann", "two"))
	require.NoError(t, err)
	unrecorded := login
	unrecorded.Member = ""
	partner.Groups = nil

	for _, earlier := range []identity.Result{login, unrecorded} {
		for name, c := range map[string]struct {
			members []identity.Member
			want    identity.Status
		}{
			"regrouped":     {[]identity.Member{staff, partners(partner)}, identity.Valid},
			"reordered":     {[]identity.Member{partners(partner), staff}, identity.Valid},
			"removed":       {[]identity.Member{staff, partners()}, identity.Invalid},
			"no password":   {[]identity.Member{staff, partners(identity.User{Name: "ann"})}, identity.Invalid},
			"store removed": {[]identity.Member{staff, {Store: memory(t)}}, identity.Invalid},
			"can't tell":    {[]identity.Member{staff, {Name: "partners", Store: answering(login, nil)}}, identity.NotValidated},
		} {
			found, err := handlerOf(t, c.members...).FindCaller(t.Context(), earlier)
			require.NoError(t, err)
			assert.Equal(t, c.want, found.Status, name)
			assert.Empty(t, found.Groups, name)
		}
	}
	_, err = identity.NewHandler(staff, staff)
	assert.ErrorContains(t, err, "name of an earlier one")
}

type provedElsewhere struct{ wsauth.User }

func TestCallerWhoWasProvedElsewhereNeedsNoPassword(t *testing.T) {
	store := memory(t, identity.User{Name: "ann"})
	for caller, want := range map[wsauth.Principal]identity.Status{
		provedElsewhere{"ann"}: identity.Valid, provedElsewhere{"bob"}: identity.Invalid, wsauth.User("ann"): identity.Invalid,
	} {
		found, err := handlerOf(t, identity.Member{Store: store}).FindCaller(t.Context(), identity.Result{Caller: caller})
		require.NoError(t, err)
		assert.Equal(t, want, found.Status, caller)
	}
}
