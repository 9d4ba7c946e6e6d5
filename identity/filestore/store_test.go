package filestore

import (
	"bytes"
	"crypto"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/passhash"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	fixture = "testdata/version1.txt"
	// cheapHash is that of cheapPassword.
	cheapHash, cheapPassword = "$2a$05$CCCCCCCCCCCCCCCCCCCCC.E5YPO9kmyuRGyh0XouQYb4YMJKvyOeW", "U*U"
)

func write(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "users")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func read(t testing.TB, path string) string {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

func open(t testing.TB, path string) *Store {
	s, err := Open(path, Config{})
	require.NoError(t, err)
	return s
}

func login(t *testing.T, s *Store, name, password string) identity.Result {
	result, err := s.Validate(t.Context(), identity.Password{Name: name, Password: password})
	require.NoError(t, err)
	return result
}

func prove(t *testing.T, s *Store, form wsauth.SecretForm, name, password string) identity.Status {
	result, err := s.Validate(t.Context(), identity.Proof{Name: name, Form: form, Verify: func(secret []byte) bool {
		return bytes.Equal(secret, identity.DigestSecret(form, name, password))
	}})
	require.NoError(t, err)
	return result.Status
}

func digestLine(name, realm, password string) string {
	return htdigestLines(User{Name: name, Realms: []string{realm}, Password: password}) + "\n"
}

func TestVersion1HoweverSaved(t *testing.T) {
	text := read(t, fixture)
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	require.NoError(t, err)
	for _, text := range []string{text, "\uFEFF" + windows, wide} {
		s := open(t, write(t, text))
		for _, u := range []User{
			{Name: "ann", Password: "password", Groups: []string{"admin", "staff"}},
			{Name: `Zoë "Z" Lee`, Password: cheapPassword, Groups: []string{"Domain Users"}},
			{Name: `CORP\bob`, Password: "secret1"},
			{Name: "Mufasa", Password: "Circle Of Life"},
		} {
			want := identity.Result{Status: identity.Valid, Caller: wsauth.User(u.Name), Groups: u.Groups, StoreID: s.path}
			assert.Equal(t, want, login(t, s, u.Name, u.Password))
			assert.ErrorContains(t, login(t, s, u.Name, "wrong").Cause, "wrong password")
		}
		for _, field := range secretFields() {
			form := wsauth.SecretForm{Hash: field.hash, Realm: "my orders"}
			assert.Equal(t, identity.Valid, prove(t, s, form, "ann", "password"))
			assert.Equal(t, identity.Invalid, prove(t, s, form, "ann", "wrong"))
			assert.Equal(t, identity.Invalid, prove(t, s, form, "guest", ""))
		}
		assert.Equal(t, identity.Invalid, login(t, s, "guest", "password").Status)
		groups, err := s.CallerGroups(t.Context(), identity.Result{Caller: wsauth.User("guest")})
		require.NoError(t, err)
		assert.Equal(t, []string{"visitors"}, groups)
	}
}

func TestSaysWhichDigestsItCannotServe(t *testing.T) {
	s := open(t, fixture)
	for want, form := range map[string]wsauth.SecretForm{"keeps only hashes": {}, `--realm "other"`: {Hash: crypto.MD5, Realm: "other"}} {
		_, err := s.Validate(t.Context(), identity.Proof{Name: "ann", Form: form})
		require.ErrorIs(t, err, wsauth.ErrSecretUnavailable)
		assert.ErrorContains(t, s.CheckSecretForm(form), want)
	}
}

func TestUnknownUserPaysForAHash(t *testing.T) {
	remembered := 0 // The checker reads its clock only for good checks.
	checker, err := passhash.NewChecker(passhash.CheckerConfig{Now: func() time.Time { remembered++; return time.Now() }})
	require.NoError(t, err)
	s, err := Open(write(t, "ann:"+cheapHash), Config{Checker: checker})
	require.NoError(t, err)
	require.ErrorIs(t, login(t, s, "eve", cheapPassword).Cause, wsauth.ErrUnknownUser)
	assert.Zero(t, remembered, "another user's password must not be answered faster")

	s.decoyPrefix = ""
	require.ErrorIs(t, login(t, s, "eve", cheapPassword).Cause, wsauth.ErrUnknownUser)
	assert.Equal(t, 1, remembered, "the hash that ran is a real user's")
}

func TestHashOverridesSecretsForPasswords(t *testing.T) {
	s := open(t, write(t, header+"\n"+nativeLine(User{Name: "ann", Password: "old", Realms: []string{"r"}}, cheapHash)))
	assert.Equal(t, identity.Invalid, login(t, s, "ann", "old").Status)
	assert.Equal(t, identity.Valid, login(t, s, "ann", cheapPassword).Status)
}

func TestHtdigestRealms(t *testing.T) {
	path := write(t, digestLine("ann", "a", "one")+digestLine("ann", "b", "two"))
	for realm, want := range map[string]identity.Status{"": identity.Valid, "a": identity.Invalid} {
		s, err := Open(path, Config{PasswordRealm: realm})
		require.NoError(t, err)
		assert.Equal(t, identity.Valid, login(t, s, "ann", "one").Status)
		assert.Equal(t, want, login(t, s, "ann", "two").Status)
		form := wsauth.SecretForm{Hash: crypto.MD5, Realm: "b"}
		assert.Equal(t, identity.Valid, prove(t, s, form, "ann", "two"))
		assert.Equal(t, identity.Invalid, prove(t, s, form, "ann", "one"))
	}
}

func TestOpenRefuses(t *testing.T) {
	const v1 = header + "\n"
	for text, want := range map[string]string{
		"soapauth-users 2\nann":                      ":1: this release reads only",
		"ann password=hunter2":                       ":1: neither",
		v1 + header:                                  ":2: a second header",
		v1 + "ann password=hunter2":                  ":2: field 2: unsupported password hash: plain text",
		v1 + "ann hunter2":                           ":2: field 2: want password=",
		v1 + "ann:hunter2":                           ":2: want NAME",
		v1 + "ann\n\nann":                            `:4: user "ann" is listed twice`,
		v1 + "ann groups=a groups=b":                 "groups is given twice",
		v1 + "ann groups=a, b":                       "group's name is empty",
		v1 + `ann groups=a,"b c"`:                    "bad quoting",
		v1 + `"ann`:                                  "bad quoting",
		v1 + `"a\nb"`:                                "control character",
		v1 + "ann digest-sha1=r:00":                  "40 hex digits",
		"# users\nann:$apr1$hunter2$x":               `:2: user "ann": unsupported password hash: Apache MD5 (apr1); set the password again`,
		"ann:hunter2":                                "plain text",
		digestLine("a", "r", ""):                     "empty password",
		digestLine("a", "r", "x") + "b:$2y$":         ":2: an htpasswd line in an htdigest file",
		strings.Repeat("x\n", 12):                    "and 2 more",
		strings.Repeat(digestLine("a", "r", "x"), 2): "listed twice",
	} {
		_, err := Open(write(t, text), Config{})
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
	_, err := Open(t.TempDir(), Config{})
	assert.ErrorContains(t, err, "not a regular file")
}

func TestReload(t *testing.T) {
	path, now := write(t, "ann:"+cheapHash), time.Now().Add(time.Second)
	var log strings.Builder
	s, err := Open(path, Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	require.NoError(t, err)
	s.now = func() time.Time { return now }
	require.Equal(t, identity.Valid, login(t, s, "ann", cheapPassword).Status)

	info, err := os.Stat(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, []byte("bob:"+cheapHash), 0o600))
	require.NoError(t, os.Chtimes(path, info.ModTime(), info.ModTime()))
	now = now.Add(readInterval)
	require.ErrorIs(t, login(t, s, "ann", cheapPassword).Cause, wsauth.ErrUnknownUser, "same size and time")

	for _, damage := range []func() error{
		func() error { return os.WriteFile(path, []byte("bob:"+cheapHash+"\noops"), 0o600) },
		func() error { return os.Remove(path) },
	} {
		require.Equal(t, identity.Valid, login(t, s, "bob", cheapPassword).Status)
		require.NoError(t, s.Ping(t.Context()))
		require.NoError(t, damage())
		for _, wait := range []time.Duration{statInterval, time.Hour} {
			now = now.Add(wait)
			require.ErrorIs(t, s.Ping(t.Context()), wsauth.ErrUnavailable)
			_, err := s.Validate(t.Context(), identity.Password{Name: "bob", Password: cheapPassword})
			require.ErrorIs(t, err, wsauth.ErrUnavailable)
		}
		require.NoError(t, os.WriteFile(path, []byte("bob:"+cheapHash), 0o600))
		now = now.Add(statInterval)
	}
	require.Equal(t, identity.Valid, login(t, s, "bob", cheapPassword).Status)
	assert.Equal(t, 2, strings.Count(log.String(), "user file unusable"))
	assert.Equal(t, 3, strings.Count(log.String(), "user file reloaded"))
	assert.NotContains(t, fmt.Sprintf("%#v %+v", s, User{Password: "$2a$"})+log.String(), "$2a$")
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{read(f, fixture), "ann:" + cheapHash + ":remark", digestLine("ann", "r", "x")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		file := parse("users", text)
		_, err := newIndex(file, "r")
		require.Equal(t, len(file.faults) == 0, err == nil, "every fault has a line: %v", err)
	})
}
