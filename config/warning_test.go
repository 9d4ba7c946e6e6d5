package config_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity"
)

func TestEachWarningComesOnceAndOnlyWhereItIsTrue(t *testing.T) {
	const (
		head = `stores:
  staff: {memory: {ann: {password: {env: PASSWORD}}}}
  direct: {ldap: {url: "ldap://127.0.0.1:1", caller-base-dn: o=a}}
  search: {ldap: {url: "ldap://127.0.0.1:1", caller-base-dn: o=a, bind-dn: o=a, bind-dn-password: {env: PASSWORD}}}
trust: {t: ca.pem}
`
		form    = ", http: {require: form}"
		signed  = "{wss: {request: [timestamp, sign], trust: t}}"
		token   = `{jwt: {issuer: i, audiences: x, public-key-location: "https://a.example/keys"}}`
		basic   = "stores: staff, require: basic"
		listed  = `, operations: {"{urn:t}Pay": {}}`
		text    = "stores: staff, require: {wss: {request: {max-age: 1m, actions: [username-text"
		removed = "can't look a user up"
		judges  = "also judges"
	)
	for _, c := range []struct{ warning, with, without string }{
		{removed, "stores: [staff, direct]" + form, "stores: [staff, search]" + form},
		{removed, "login: direct" + form, "login: staff" + form},
		{removed, "stores: own" + form, "stores: own, require: basic"},
		{removed, "login: own" + form, "login: own, require: basic"},
		{judges, "login: staff, require: " + signed, "login: staff, require: [" + signed + ", basic]"},
		{judges, "login: staff, require: {any-of: [" + signed + ", basic]}", "login: staff, http: {require: http-basic}, require: " + signed},
		{judges, "login: staff, http: {require: " + token + "}", "stores: staff, http: {require: " + token + "}"},
		{judges, "login: staff, http: {require: client-cert}", "login: staff" + form},
		{"understood has no", basic + `, understood: "{urn:t}Pay"`, basic + `, understood: "{urn:t}Pay"` + listed},
		{"allow-unknown-actions has no", basic + ", allow-unknown-actions: true", basic + ", allow-unknown-actions: true" + listed},
		{"realm has no", "realm: r, require: " + signed, "realm: r, " + basic},
		{"throttle has no", "throttle: {failures: 3}, require: " + signed, "throttle: {failures: 3}, " + basic},
		{"role-mapping has no", "role-mapping: {a: b}, require: " + signed, "role-mapping: {a: b}, " + basic},
		{"max-age has no", text + "]}}}", text + ", timestamp]}}}"},
		{`SOAPAction is not checked against the Body" application=a `, basic, basic + listed},
	} {
		for app, want := range map[string]int{c.with: 1, c.without: 0} {
			s, log := newSite(t).withKeys(), &bytes.Buffer{}
			s.options.Logger = slog.New(slog.NewTextHandler(log, nil))
			file := head + "login: {staff: {store: staff}, direct: {store: direct}}\n"
			if strings.Contains(app, ": own") {
				s.options.Stores = map[string]func(config.Settings) (identity.Store, error){
					"own": func(config.Settings) (identity.Store, error) { return anyPassword{}, nil },
				}
				s.options.LoginModules = map[string]func(config.Settings) (bridge.Constructor, error){
					"own": func(config.Settings) (bridge.Constructor, error) { return bridge.StoreModule(anyPassword{}), nil },
				}
				file = "stores: {own: {own: {}}}\nlogin: {own: own}\n"
			}
			require.NoError(t, s.load(file+"applications: {a: {"+app+"}}").Reload(t.Context()))
			assert.Equal(t, want, strings.Count(log.String(), c.warning), "%s: %s", app, log)
		}
	}
}
