package sqlstore_test

import (
	"crypto"
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/sqlstore"
	"github.com/soapauth/soapauth/wsauth"
)

var someHash = "$2y$04$" + strings.Repeat("a", 53)

func TestFindCaller(t *testing.T) {
	data := tables{
		callerQuery: {"ann": {someHash}, "blank": {nil}, "cut": {errors.New("connection reset")}},
		groupsQuery: {"ann": {"staff"}, "gone": {"staff"}},
	}
	for _, c := range []sqlstore.Config{{CallerQuery: callerQuery}, {SecretQueries: map[wsauth.SecretForm]string{{}: callerQuery}}} {
		c.GroupsQuery = groupsQuery
		users := open(t, data, c)
		find := func(name string) (identity.Result, error) {
			return users.FindCaller(t.Context(), identity.Result{Caller: wsauth.User(name)})
		}
		for name, want := range map[string]identity.Status{"ann": identity.Valid, "blank": identity.Invalid, "gone": identity.Invalid} {
			found, err := find(name)
			require.NoError(t, err)
			assert.Equal(t, want, found.Status, name)
			assert.Equal(t, want == identity.Valid, len(found.Groups) == 1, name)
		}
		_, err := find("cut")
		assert.ErrorIs(t, err, wsauth.ErrUnavailable)
	}
}

func TestALockedAccountIsGone(t *testing.T) {
	for usable, c := range map[string]sqlstore.Config{
		someHash:                {CallerQuery: callerQuery},
		"hash:p":                {CallerQuery: callerQuery, Checker: &countingChecker{}},
		strings.Repeat("a", 32): {SecretQueries: map[wsauth.SecretForm]string{{Hash: crypto.MD5, Realm: "r"}: callerQuery}},
	} {
		for _, stored := range []string{usable, "!", "*", "!" + usable} {
			users := open(t, tables{callerQuery: {"ann": {stored}}}, c)
			found, err := users.FindCaller(t.Context(), identity.Result{Caller: wsauth.User("ann")})
			require.NoError(t, err)
			assert.Equal(t, stored == usable, found.Status == identity.Valid, stored)
			found, err = users.FindCaller(t.Context(), identity.Result{Caller: struct{ wsauth.User }{"ann"}})
			require.NoError(t, err)
			assert.Equal(t, identity.Valid, found.Status, "a caller who was proved elsewhere needs no password")
		}
	}
}
