//go:build interop

package stores_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

func TestLDAPFindsCallersWithoutAPassword(t *testing.T) {
	d := directory(t)
	ann := identity.Result{Caller: wsauth.User("ann")}
	find := func(settings ...setting) identity.Result {
		found, err := ldapStore(t, d, settings...).FindCaller(t.Context(), ann)
		require.NoError(t, err)
		return found
	}
	assert.Equal(t, []string{"buyers", "staff"}, find().Groups)
	assert.Equal(t, []string{"buyers", "staff"}, find(direct, groupSearch).Groups)
	assert.Equal(t, identity.NotValidated, find(direct, noService).Status)

	d.Apply(t, "dn: "+annDN+"\nchangetype: delete\n")
	assert.ErrorIs(t, find().Cause, wsauth.ErrUnknownUser)
	assert.ErrorIs(t, find(direct).Cause, wsauth.ErrUnknownUser)

	_ = d.Stop()
	_, err := ldapStore(t, d).FindCaller(t.Context(), ann)
	assert.ErrorIs(t, err, wsauth.ErrUnavailable)
}
