//go:build interop

package stores_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/ldapstore"
)

func TestLDAPPing(t *testing.T) {
	d := directory(t)
	stores := []*ldapstore.Store{ldapStore(t, d), ldapStore(t, d, direct, noService)}
	for _, store := range stores {
		require.NoError(t, store.Ping(t.Context()))
	}
	mistaken := ldapStore(t, d, func(c *ldapstore.Config) { c.BindDNPassword = "mistaken" })
	require.ErrorContains(t, mistaken.Ping(t.Context()), "service account")
	require.NoError(t, d.Stop())
	for _, store := range stores {
		assert.ErrorContains(t, store.Ping(t.Context()), "refused")
	}
}
