package filestore

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

func TestFindCallerFollowsTheFile(t *testing.T) {
	ann := "ann password=$2y$04$" + strings.Repeat("a", 53)
	path := write(t, "soapauth-users 1\n")
	s, now := open(t, path), time.Now()
	s.now = func() time.Time { return now }
	find := func(line string) (identity.Result, error) {
		require.NoError(t, os.WriteFile(path, []byte("soapauth-users 1\n"+line), 0o600))
		now = now.Add(time.Second)
		return s.FindCaller(t.Context(), identity.Result{Caller: wsauth.User("ann")})
	}
	found, err := find(ann + " groups=staff")
	require.NoError(t, err)
	assert.Equal(t, []string{"staff"}, found.Groups)
	for _, line := range []string{"", "ann groups=staff"} {
		found, err = find(line)
		require.NoError(t, err)
		assert.Equal(t, identity.Invalid, found.Status, line)
	}
	found, err = s.FindCaller(t.Context(), identity.Result{Caller: wsauth.Role("ann")})
	require.NoError(t, err)
	assert.Equal(t, identity.Valid, found.Status, "one who was proved elsewhere needs no password")
	_, err = find("ann broken")
	assert.ErrorIs(t, err, wsauth.ErrUnavailable)
}
