package config_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

// unrecording stores a remember-me token as the first release did, without its stores.
type unrecording struct{ state.Store }

func (s unrecording) Add(ctx context.Context, key string, value []byte, ttl time.Duration) (bool, error) {
	var record map[string]any
	if strings.HasPrefix(key, "remember/") && json.Unmarshal(value, &record) == nil {
		delete(record, "kept")
		value, _ = json.Marshal(record)
	}
	return s.Store.Add(ctx, key, value, ttl)
}

func TestARecheckNeverTakesANamesake(t *testing.T) {
	const (
		chain = "login: {l: [{store: u, flag: sufficient}, {store: o}]}\napplications: {a: {login: l, "
		one   = "login: {l: {store: u}}\napplications: {a: {login: l, "
		other = "login: {l: {store: o}}\napplications: {a: {login: l, "
		both  = "login: {l: [{store: u}, {store: o}]}\napplications: {a: {login: l, "
	)
	file := func(users, groups string) string {
		name := "ann"
		if groups == "" {
			name, groups = "bob", "staff"
		}
		return "stores:\n  u: {memory: {" + name + ": {password: {env: PASSWORD}, groups: " + groups + "}}}\n" +
			"  o: {memory: {ann: {password: {env: P12_PASSWORD}, groups: admin}}}\n" +
			users + "http: {require: {form: {remember-me: {always: true}}}}}}"
	}
	for name, c := range map[string]struct{ before, after, groups, recorded, unrecorded string }{
		"unchanged":     {chain, chain, "staff", "[staff] false", "[staff] false"},
		"removed":       {chain, chain, "", "", ""},
		"promoted":      {chain, chain, "[staff, boss]", "[staff boss] false", ""},
		"promoted, one": {one, one, "[staff, boss]", "[staff boss] false", "[staff] true"},
		"swapped":       {one, other, "staff", "", "[] true"},
		"step added":    {one, both, "staff", "", ""},
		"stores":        {"applications: {a: {stores: u, ", "applications: {a: {stores: o, ", "staff", "", "[] true"},
	} {
		for recorded, want := range map[bool]string{true: c.recorded, false: c.unrecorded} {
			s, seen := newSite(t), ""
			if !recorded {
				s.options.State = unrecording{state.NewMemory(state.MemoryConfig{})}
			}
			cfg := s.load(file(c.before, "staff"))
			handler, err := cfg.Protect("a", http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				caller := wsauth.Caller(r.Context())
				seen = fmt.Sprint(caller.Groups(), caller.GroupsIncomplete())
			}))
			require.NoError(t, err)
			cookies := browse(handler, "/j_security_check", "j_username=ann&j_password="+password).Result().Cookies()
			require.NotEmpty(t, cookies, "%s: %v", name, s.cause())
			require.NoError(t, s.reload(cfg, file(c.after, c.groups)))
			browse(handler, "/x", "", cookies[0])
			assert.Equal(t, want, seen, "%s, recorded: %t", name, recorded)
		}
	}
}
