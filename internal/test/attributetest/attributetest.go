// Package attributetest holds the contract of attribute stores, for their tests.
package attributetest

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/attribute"
)

// Store keeps attributes and consents.
type Store interface {
	attribute.Store
	attribute.Consents
	SetConsent(ctx context.Context, entity, name string, audiences ...string) error
}

// Run checks an empty store.
func Run(t *testing.T, store Store) {
	t.Helper()
	const entity = `o'; -- "é%`
	ctx := t.Context()
	a := attribute.Attribute{
		Entity: entity, Name: "x", Values: []string{"b", "", "a\x00\n"}, Issuer: "urn:us",
		NotBefore: time.Unix(1, 5).UTC(), Expires: time.Unix(1<<33, 0).UTC(), Usage: &attribute.Usage{Audiences: []string{"urn:a"}, NoOnward: true},
	}
	require.ErrorIs(t, store.Update(ctx, a), attribute.ErrMissing)
	require.NoError(t, store.Create(ctx, a))
	require.ErrorIs(t, store.Create(ctx, a), attribute.ErrExists)
	for _, usage := range []*attribute.Usage{a.Usage, {}, nil} {
		a.Usage = usage
		require.NoError(t, store.Update(ctx, a))
		found, err := store.Lookup(ctx, entity, "x")
		require.NoError(t, err)
		assert.Equal(t, a, found)
		a.NotBefore, a.Expires = time.Time{}, time.Time{}
	}
	for _, other := range []string{"", "%", "\x00", "\xff", `O'; -- "é%`} {
		_, err := store.Lookup(ctx, other, "x")
		require.ErrorIs(t, err, attribute.ErrMissing)
	}
	require.NoError(t, store.Delete(ctx, entity, "x"))
	require.ErrorIs(t, store.Delete(ctx, entity, "x"), attribute.ErrMissing)

	for _, audiences := range [][]string{{"urn:a", "urn:b"}, nil} {
		require.NoError(t, store.SetConsent(ctx, entity, "x", audiences...))
		for name, want := range map[string][]string{"x": audiences, "y": nil} {
			consented, err := store.Consented(ctx, entity, name)
			require.NoError(t, err)
			assert.ElementsMatch(t, want, consented)
		}
	}
}
