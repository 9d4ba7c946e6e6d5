package sqlstore_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/sqlstore"
	"github.com/soapauth/soapauth/wsauth"
)

func TestFindCaller(t *testing.T) {
	data := tables{
		callerQuery: {"ann": {"hash:p"}, "blank": {nil}, "cut": {errors.New("connection reset")}},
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
