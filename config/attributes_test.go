package config_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
)

const levels = `attributes:
  consents: listed
  providers:
    listed: {memory: {ann: {level: {values: 3, consent: urn:lab}}, bob: {level: 1}, cy: {level: {values: 9, expires: 2001-01-01T00:00:00Z}}}}
  names:
    level: {from: listed, type: int, audiences: urn:lab}
`

func faultyAttributes() [][2]string {
	attributes := func(provider, name, more string) string {
		return section("attributes: {providers: {p: " + provider + "}, names: {" + name + "}" + more + "}")
	}
	return [][2]string{
		{section("attributes: {providers: {p: exported}}"), `attributes needs the key "names"`},
		{attributes("exproted", "n: p", ""), "must be the word exported"},
		{attributes("{bound: a, certificate: ca.pem}", "n: p", ""), "exactly one of"},
		{attributes("{certificate: missing.pem}", "n: p", ""), "no such file"},
		{attributes("{sql: {driver: recorder, dsn: 'password=hunter2'}}", "n: p", ""), "dsn holds a password"},
		{attributes("{ldap: {url: 'ldaps://127.0.0.1:1', bind-dn: o=a, search-base: o=a, bind-dn-password: hunter2}}", "n: p", ""), "is a secret"},
		{attributes("{ldap: {url: 'ldaps://127.0.0.1:1', bind-dn: o=a, search-base: a, bind-dn-password: {env: PASSWORD}}}", "n: p", ""), "ldap: ldapattr"},
		{attributes("{memory: {ann: {n: {values: a, expires: soon}}}}", "n: p", ""), "a date and time"},
		{attributes("{memory: {ann: {n: [a, b]}}}", "n: p", ""), "has several values"},
		{attributes("{memory: {ann: {n: hunter2}}}", "n: {from: p, type: int}", ""), "don't fit its type"},
		{attributes("exported", "n: q", ""), `unknown provider "q"`},
		{attributes("exported", "n-1: p", ""), "an attribute's name is"},
		{attributes("exported", "n: {from: p, type: itn}", ""), `did you mean "int"?`},
		{attributes("exported", "n: p", ", consents: p"), "keeps no consents"},
		{attributes("exported", "n: p", ", reference-key: {env: PASSWORD}"), "32 or more"},
		{app("require: basic\nwhen: attr.levle > 1") + levels, "9:11: when: celrule: the attribute is not defined"},
		{app("require: basic\nwhen: attr.level == 'a'") + levels, "no matching overload"},
		{app("require: basic\nwhen: attr.level") + levels, "not bool"},
		{app("require: basic\nwhen: attr.level > 1") + strings.Replace(levels, "int", "itn", 1), "unknown type"},
		{app("require: basic\nwhen: ! (attr.level > 1)") + levels, "would reverse the rule"},
		{app("require: basic\nwhen: &low ! (attr.level > 1)") + levels, "would reverse the rule"},
		{operations("{Pïng: {when: ! (caller == 'ann')}}"), "would reverse the rule"},
		{app("http:\n  require: http-basic\n  constraints: {patterns: /a, when: ! (caller == 'ann')}"), "would reverse the rule"},
		{app("require: basic\nwhen: !attr.level") + levels, "in quotes"},
		{app("require: basic\nwhen:"), "when is empty"},
		{app("when: caller == 'ann'"), "needs credentials"},
		{operations("{Ping: {rule: open, when: 'true'}}"), "can't have a when"},
		{app("http:\n  require: http-basic\n  constraints: {patterns: /a, when: 'caller =='}"), "10:41: when: celrule"},
	}
}

func TestVersion1IdentityIsStillRead(t *testing.T) {
	s := newSite(t).withKeys().withContracts()
	s.file("reference.key", strings.Repeat("k", 32))
	s.file("soapauth.yaml", readText(t, "testdata/version1-identity.yaml"))
	cfg := s.open()
	ctx, _, release, err := cfg.Hold(t.Context(), "contract")
	require.NoError(t, err)
	defer release()
	level := config.Attributes(ctx).Definitions()[0]
	assert.Equal(t, attribute.Usage{Audiences: []string{"urn:lab"}, NoOnward: true}, level.Usage)
	a, err := config.Attributes(ctx).Lookup(ctx, "ann", "level")
	require.NoError(t, err)
	assert.Equal(t, []any{"urn:hr", 2020, 2999}, []any{a.Issuer, a.NotBefore.Year(), a.Expires.Year()})
	assert.Nil(t, config.Attributes(t.Context()))
}

func TestWhenOnOperations(t *testing.T) {
	s, audit := newSite(t), &bytes.Buffer{}
	s.options.Logger = slog.New(slog.NewTextHandler(audit, nil))
	cfg := s.load(levels + `
stores:
  staff: {memory: {ann: &user {password: {env: PASSWORD}, groups: staff}, bob: *user, cy: *user, di: *user}}
applications:
  all: {require: basic, when: attr.level > 1}
  some:
    require: basic
    when: attr.level > 0
    namespace: urn:example
    operations: {Ping: open, Read: {roles: staff}, Write: {when: '! (attr.level <= 2)'}, Drop: {roles: admin, when: 'true'}}
`)
	for _, c := range []struct {
		application, user, operation string
		cause                        error
	}{
		{"all", "ann", "Read", nil}, {"all", "bob", "Read", wsauth.ErrForbidden},
		{"all", "cy", "Read", attribute.ErrExpired}, {"all", "di", "Read", attribute.ErrMissing},
		{"some", "di", "Ping", nil}, {"some", "bob", "Read", nil}, {"some", "di", "Read", wsauth.ErrForbidden},
		{"some", "ann", "Write", nil}, {"some", "bob", "Write", wsauth.ErrForbidden},
		{"some", "ann", "Drop", wsauth.ErrForbidden}, {"some", "ann", "Other", serverctx.ErrUnknownOperation},
	} {
		assert.Equal(t, c.cause == nil, post(s.as(c.user, password, s.protect(cfg, c.application)), c.operation) != "", c)
		require.ErrorIs(t, s.cause(), c.cause, c)
	}
	assert.Regexp(t, "permitted.*ann", audit.String())
	assert.Regexp(t, "denied.*bob", audit.String())
}

func TestWhenOnURLs(t *testing.T) {
	s := newSite(t)
	handler := s.protect(s.load(levels+annAndBob+`applications:
  a:
    http:
      require: http-basic
      when: method == "GET"
      constraints: [{patterns: /admin/*, when: attr.level > 2}]
`), "a")
	for request, status := range map[string]int{
		"ann GET /admin/x": 200, "bob GET /admin/x": 403, "ann PUT /admin/x": 403, "bob GET /x": 200, "bob PUT /x": 403,
	} {
		words := strings.Fields(request)
		w, r := httptest.NewRecorder(), httptest.NewRequest(words[1], "https://127.0.0.1"+words[2], nil)
		r.SetBasicAuth(words[0], password)
		handler.ServeHTTP(w, r)
		assert.Equal(t, status, w.Code, request)
	}
}

func TestBoundAttributesComeFromTheNamedIssuer(t *testing.T) {
	s := newSite(t).withKeys()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: testpki.Shared().Server.Key}, nil)
	require.NoError(t, err)
	now := time.Now().Unix()
	signed, err := signer.Sign(fmt.Appendf(nil, `{"iss":"urn:idp","aud":"a","sub":"ann","upn":"ann","iat":%d,"exp":%d,"dept":"east"}`, now, now+60))
	require.NoError(t, err)
	token, err := signed.CompactSerialize()
	require.NoError(t, err)
	for issuer, cause := range map[string]error{"urn:idp": nil, "urn:other": attribute.ErrMissing} {
		cfg := s.load("attributes: {providers: {idp: {bound: " + issuer + "}}, names: {ward: {from: {idp: dept}}}}\n" +
			"applications: {a: {http: {require: {jwt: {issuer: urn:idp, audiences: a, public-key-location: server.pem}}, when: attr.ward == 'east'}}}")
		assert.Equal(t, cause == nil, post(&clientctx.HTTPBearer{Token: token, Base: direct{s.protect(cfg, "a")}}, "Echo") == "ann@a")
		require.ErrorIs(t, s.cause(), cause)
	}
}

func TestAProviderThatIsDownIsAnOutage(t *testing.T) {
	notLDAP := httptest.NewServer(http.NotFoundHandler())
	defer notLDAP.Close()
	s := newSite(t)
	for _, provider := range []string{
		"{sql: {driver: recorder, dsn: x}}",
		"{ldap: {url: 'ldap://" + notLDAP.Listener.Addr().String() + "', bind-dn: o=a, bind-dn-password: {env: PASSWORD}, search-base: o=a, read-timeout: 50ms}}",
	} {
		cfg := s.load(annStore + "attributes: {providers: {p: " + provider + "}, names: {n: p}}\napplications: {a: {require: basic, when: attr.n != ''}}")
		assert.Empty(t, post(s.as("ann", password, s.protect(cfg, "a")), "Echo"))
		require.ErrorIs(t, s.cause(), wsauth.ErrUnavailable)
	}
}

func TestReferencesNeedConsentAndOutliveAReload(t *testing.T) {
	s := newSite(t)
	cfg := s.load(levels + openApp)
	service := func() *attribute.Service {
		ctx, _, release, err := cfg.Hold(t.Context(), "a")
		require.NoError(t, err)
		t.Cleanup(release)
		return config.Attributes(ctx)
	}
	withheld, err := service().Refer(t.Context(), "bob", "urn:lab", "level")
	require.NoError(t, err)
	assert.Empty(t, withheld)
	references, err := service().Refer(t.Context(), "ann", "urn:lab", "level")
	require.NoError(t, err)
	require.Len(t, references, 1)

	require.NoError(t, s.reload(cfg, strings.Replace(levels, "values: 3", "values: 4", 1)+openApp))
	a, err := service().Resolve(t.Context(), "urn:lab", references[0].Handle)
	require.NoError(t, err)
	assert.Equal(t, []string{"4"}, a.Values)
}
