package attribute_test

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/attributetest"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
)

type definition = attribute.Definition

// fixture is a service with a clock to set and a trail to read.
type fixture struct {
	*attribute.Service
	now    time.Time
	events []attribute.Event
}

func start(t testing.TB, c attribute.Config, definitions ...definition) *fixture {
	t.Helper()
	f := &fixture{now: time.Now()}
	c.Issuer, c.Definitions, c.Now = "urn:us", definitions, func() time.Time { return f.now }
	c.Audit = func(_ context.Context, e attribute.Event) {
		if strings.Contains(fmt.Sprintf("%+v", e), "SECRET") {
			panic("the audit trail holds a value") // t may be a fuzz target's parent
		}
		f.events = append(f.events, e)
	}
	var err error
	f.Service, err = attribute.New(c)
	require.NoError(t, err)
	return f
}

func fact(name string, values ...string) attribute.Attribute {
	return attribute.Attribute{Entity: "sally", Name: name, Values: values}
}

func holding(facts ...attribute.Attribute) *attribute.Memory {
	m := &attribute.Memory{}
	for _, a := range facts {
		_ = m.Create(context.Background(), a)
	}
	return m
}

func as(ctx context.Context, caller wsauth.Principal, others ...wsauth.Principal) context.Context {
	subject := &wsauth.Subject{}
	subject.SetCaller(caller)
	subject.AddPrincipals(others...)
	return wsauth.WithCaller(ctx, subject)
}

type broken struct{ error }

func (b broken) Lookup(context.Context, string, string) (attribute.Attribute, error) {
	return attribute.Attribute{}, b.error
}
func (b broken) Consented(context.Context, string, string) ([]string, error) { return nil, b.error }

var errDown = errors.New("down")

type token struct{ name, issuer string }

func (t token) Name() string { return t.name }
func (t token) Attribute(string) (attribute.Attribute, bool) {
	return attribute.Attribute{Values: []string{"claimed"}, Issuer: t.issuer}, true
}

func TestMemory(t *testing.T) { attributetest.Run(t, &attribute.Memory{}) }

func TestConfigMistakes(t *testing.T) {
	from := attribute.From(holding())
	for want, c := range map[string]attribute.Config{
		"set Issuer":      {},
		"32 bytes":        {Issuer: "us", ReferenceKey: []byte{}},
		"negative":        {Issuer: "us", ReferenceLifetime: -1},
		"letters":         {Issuer: "us", Definitions: []definition{{Name: "a.b", Sources: from}}},
		"needs Sources":   {Issuer: "us", Definitions: []definition{{Name: "a", Sources: attribute.From(nil)}}},
		"Type is unknown": {Issuer: "us", Definitions: []definition{{Name: "a", Type: 9, Sources: from}}},
		"defined twice":   {Issuer: "us", Definitions: []definition{{Name: "a", Sources: from}, {Name: "a", Sources: from}}},
	} {
		_, err := attribute.New(c)
		assert.ErrorContains(t, err, want)
	}
}

func TestSourcesInOrder(t *testing.T) {
	expired, early := fact("n", "1"), fact("n", "1")
	expired.Expires, early.NotBefore = time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
	for name, c := range map[string]struct {
		first attribute.Provider
		value string
		err   error
	}{
		"first has it":   {holding(fact("n", "1")), "1", nil},
		"first lacks it": {holding(), "2", nil},
		"expired":        {holding(expired), "", attribute.ErrExpired},
		"not yet valid":  {holding(early), "", attribute.ErrExpired},
		"wrong type":     {holding(fact("n", "SECRET")), "", attribute.ErrType},
		"several values": {holding(fact("n", "1", "3")), "", attribute.ErrType},
		"outage":         {broken{errDown}, "", wsauth.ErrUnavailable},
		"itself refused": {broken{wsauth.ErrForbidden}, "", wsauth.ErrUnavailable},
	} {
		f := start(t, attribute.Config{}, definition{Name: "n", Type: attribute.Int, Sources: attribute.From(c.first, holding(fact("n", "2")))})
		a, err := f.Lookup(t.Context(), "sally", "n")
		require.ErrorIs(t, err, c.err, name)
		require.NotErrorIs(t, err, wsauth.ErrForbidden, name)
		assert.NotContains(t, fmt.Sprint(err), "SECRET")
		if c.err == nil {
			assert.Equal(t, []string{c.value}, a.Values, name)
			assert.Equal(t, "urn:us", a.Issuer)
		}
	}
}

func TestWritesGoToTheFirstStore(t *testing.T) {
	ctx, records := t.Context(), holding()
	f := start(t, attribute.Config{},
		definition{Name: "n", Type: attribute.Int, Sources: []attribute.Source{{Provider: attribute.Exported()}, {Provider: records, Key: "column"}}},
		definition{Name: "fixed", Sources: attribute.From(attribute.Exported())})
	require.ErrorIs(t, f.Update(ctx, fact("n", "1")), attribute.ErrMissing)
	require.ErrorIs(t, f.Create(ctx, fact("n", "one")), attribute.ErrType)
	require.ErrorIs(t, f.Create(ctx, fact("fixed", "1")), attribute.ErrReadOnly)
	require.ErrorIs(t, f.Create(ctx, fact("other", "1")), attribute.ErrUndefined)
	require.ErrorContains(t, f.Create(ctx, attribute.Attribute{Name: "n", Values: []string{"1"}}), "Entity")
	require.NoError(t, f.Create(ctx, fact("n", "1")))
	require.NoError(t, f.Update(ctx, fact("n", "2")))
	a, err := records.Lookup(ctx, "sally", "column")
	require.NoError(t, err)
	assert.Equal(t, []string{"2"}, a.Values)
	require.NoError(t, f.Delete(ctx, "sally", "n"))
	require.ErrorIs(t, f.Delete(ctx, "sally", "n"), attribute.ErrMissing)
}

func TestOnlyConfiguredSourcesCount(t *testing.T) {
	f := start(t, attribute.Config{},
		definition{Name: "stored", Sources: attribute.From(holding())},
		definition{Name: "bound", Sources: attribute.From(attribute.Bound("urn:idp"))})
	lookup := func(entity, name string, carrier token) error {
		ctx := attribute.Export(as(t.Context(), wsauth.User("sally"), carrier), name, "exported")
		_, err := f.Lookup(ctx, entity, name)
		return err
	}
	require.NoError(t, lookup("sally", "bound", token{"sally", "urn:idp"}))
	require.ErrorIs(t, lookup("sally", "stored", token{"sally", "urn:idp"}), attribute.ErrMissing)
	require.ErrorContains(t, lookup("sally", "bound", token{"sally", "urn:other"}), `from "urn:other"`)
	require.ErrorIs(t, lookup("sally", "bound", token{"displaced", "urn:idp"}), attribute.ErrMissing)
	require.ErrorIs(t, lookup("displaced", "bound", token{"displaced", "urn:idp"}), attribute.ErrMissing)
}

func TestExportsEndWithTheRequest(t *testing.T) {
	f := start(t, attribute.Config{}, definition{Name: "patient", Sources: attribute.From(attribute.Exported())})
	request, end := context.WithCancel(as(t.Context(), wsauth.User("sally")))
	calls := 0
	ctx := attribute.ExportFunc(request, "patient", func(context.Context) ([]string, error) { calls++; return []string{"P-1"}, nil })
	_, err := f.Lookup(ctx, "another", "patient")
	require.ErrorIs(t, err, attribute.ErrMissing)
	assert.Zero(t, calls)
	for range 2 {
		_, err = f.Lookup(ctx, "sally", "patient")
		require.NoError(t, err)
	}
	assert.Equal(t, 1, calls)
	end()
	_, err = f.Lookup(context.WithoutCancel(ctx), "sally", "patient")
	require.ErrorIs(t, err, attribute.ErrMissing)
}

func TestCertificate(t *testing.T) {
	ca, namesake := testpki.NewCA("ca", testpki.ECDSA()), testpki.NewCA("ca", testpki.ECDSA())
	for key, want := range map[string]string{"OU": "cardiology", "email": "sally@example.org"} {
		f := start(t, attribute.Config{}, definition{Name: "a", Sources: []attribute.Source{{Provider: attribute.Certificate(ca.Cert), Key: key}}})
		lookup := func(issuer *testpki.Identity) (attribute.Attribute, error) {
			caller := keys.Principal{Certificate: issuer.Issue("sally", testpki.ECDSA(), func(c *x509.Certificate) {
				c.Subject.OrganizationalUnit, c.EmailAddresses = []string{"cardiology"}, []string{"sally@example.org"}
			}).Cert}
			return f.Lookup(as(t.Context(), caller), caller.Name(), "a")
		}
		a, err := lookup(ca)
		require.NoError(t, err)
		assert.Equal(t, []string{want}, a.Values)
		assert.Contains(t, a.Issuer, "CN=ca")
		_, err = lookup(namesake)
		require.ErrorIs(t, err, attribute.ErrMissing)
	}
}

type one[T any] struct {
	Field T `attribute:"n"`
}

func TestFill(t *testing.T) {
	from := attribute.From(holding(fact("n", "300"), fact("flags", "TRUE", "0"), fact("at", "20270102030405Z"), fact("ratio", "0.5")))
	f := start(t, attribute.Config{},
		definition{Name: "n", Type: attribute.Int, Sources: from}, definition{Name: "flags", Type: attribute.Bool, List: true, Sources: from},
		definition{Name: "at", Type: attribute.Time, Sources: from}, definition{Name: "ratio", Type: attribute.Float, Sources: from},
		definition{Name: "absent", Sources: from})
	all := struct {
		N      uint16              `attribute:"n"`
		Flags  []bool              `attribute:"flags"`
		At     time.Time           `attribute:"at"`
		Ratio  float32             `attribute:"ratio"`
		Whole  attribute.Attribute `attribute:"n"`
		Absent string              `attribute:"absent,optional"`
		Own    string
	}{Absent: "stale", Own: "kept"}
	require.NoError(t, f.Fill(t.Context(), "sally", &all))
	assert.Equal(t, "{300 [true false] 2027-01-02 03:04:05 +0000 UTC 0.5 attribute n  kept}", fmt.Sprint(all))

	require.ErrorIs(t, f.Fill(t.Context(), "sally", &one[int8]{}), attribute.ErrType)
	require.ErrorIs(t, f.Fill(t.Context(), "sally", &one[string]{}), attribute.ErrType)
	require.ErrorContains(t, f.Fill(t.Context(), "sally", one[int]{}), "pointer")
	require.ErrorContains(t, f.Fill(t.Context(), "sally", nil), "pointer")
	var partly struct {
		N      int    `attribute:"n"`
		Absent string `attribute:"absent"`
	}
	require.ErrorIs(t, f.Fill(t.Context(), "sally", &partly), attribute.ErrMissing)
	assert.Zero(t, partly)
}
