package attribute_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/wsauth"
)

func TestAttributesAndConsentsBoundToAnIssuer(t *testing.T) {
	ofA, ofB := holding(fact("ward", "a's")), holding()
	require.NoError(t, ofA.SetConsent(t.Context(), "sally", "ward", "next"))
	f := start(t, attribute.Config{IssuerConsents: map[string]attribute.Consents{"a": ofA, "b": ofB}}, definition{
		Name: "ward", Sources: attribute.From(attribute.ForIssuer("a", ofA), attribute.ForIssuer("b", ofB)), Usage: *only("next"),
	})
	sallyOf := func(issuer wsauth.Issuer) context.Context { return as(t.Context(), wsauth.User("sally"), issuer) }
	ward := func(ctx context.Context) []string {
		a, err := f.Lookup(ctx, "sally", "ward")
		if err != nil {
			assert.ErrorIs(t, err, attribute.ErrMissing)
		}
		return a.Values
	}
	assert.Equal(t, []string{"a's"}, ward(sallyOf("a")))
	assert.Empty(t, ward(sallyOf("b")))
	assert.Empty(t, ward(sallyOf("")))
	doctor := as(t.Context(), wsauth.User("doctor"), wsauth.Issuer("a"))
	assert.Empty(t, ward(doctor), "the issuer of another entity is not known")
	assert.Equal(t, []string{"a's"}, ward(attribute.WithEntity(doctor, "sally", "a")))
	err := f.Decide(attribute.WithEntity(sallyOf("b"), "sally", "a"), "r", attribute.Target{}, func(get func(string) (attribute.Attribute, bool)) (bool, error) {
		_, found := get("ward")
		return found, nil
	})
	assert.ErrorIs(t, err, attribute.ErrMissing)

	assert.ErrorIs(t, f.Delete(sallyOf("c"), "sally", "ward"), attribute.ErrReadOnly)
	require.NoError(t, f.Create(sallyOf("b"), fact("ward", "b's")))
	references, err := f.Refer(sallyOf("b"), "sally", "next", "ward")
	require.NoError(t, err)
	assert.Empty(t, references)
	assert.ErrorIs(t, f.events[len(f.events)-1].Cause, attribute.ErrNoConsent)

	require.NoError(t, ofB.SetConsent(t.Context(), "sally", "ward", "next"))
	references, err = f.Refer(sallyOf("b"), "sally", "next", "ward")
	require.NoError(t, err)
	require.Len(t, references, 1)
	resolved, err := f.Resolve(sallyOf("a"), "next", references[0].Handle)
	require.NoError(t, err)
	assert.Equal(t, []string{"b's"}, resolved.Values)

	_, err = attribute.New(attribute.Config{Issuer: "us", Consents: ofA, IssuerConsents: map[string]attribute.Consents{"a": ofA}})
	assert.ErrorContains(t, err, "only one of")
}
