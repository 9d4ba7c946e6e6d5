package config_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/config"
)

const (
	header  = "version: 1\n"
	openApp = "applications: {a: {rule: open}}\n"
)

func section(text string) string { return header + text + "\n" + openApp }
func store(text string) string   { return section("stores: {s: " + text + "}") }

// app puts its text on line 8, at column 5.
func app(text string) string {
	return header + annStore + "keys: {k: {cert: server.pem, key: server.key}}\ntrust: {t: ca.pem}\napplications:\n  a:\n    " +
		strings.ReplaceAll(text, "\n", "\n    ") + "\n"
}

func operations(text string) string {
	return app("require: basic\nnamespace: urn:example\noperations: " + text)
}

func aliasBomb() string {
	text := header + "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 12 {
		text += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	return text
}

// faulty pairs files that have one fault each with its message.
func faulty() [][2]string {
	return [][2]string{
		{"", "1:1: the file is empty"},
		{openApp, "1:1: the version is missing"},
		{"- version\n- 1", "the version is missing"},
		{"version: 2\nfuture: true", "1:10: version 2 is newer than this program"},
		{"version: 0", "version must be a whole number"},
		{header + openApp + "---\n" + header, "3:1: a second document"},
		{header + "applications:\n\ta: b", "3:1: this is not YAML: found character that cannot start any token; indent with spaces"},
		{aliasBomb(), "with its aliases expanded"},
		{header + "applications: &a {a: *a}", "with its aliases expanded"},
		{header + strings.Repeat("#", 4<<20), "larger than 4 MiB"},
		{header, `needs the key "applications"`},
		{header + "applications: {}", "applications is empty"},
		{header + "aplications: {}", `2:1: unknown key "aplications"; did you mean "applications"?`},
		{section("zzzzzzzz: 1"), "the nearest is"},
		{section("version: 1"), `2:1: duplicate key "version"; line 1 has it too`},
		{section("stores: [a]"), "stores must be a mapping"},
		{section("gateway: {listen: 8080}"), "listen must be HOST:PORT"},
		{section("gateway: {timeouts: {read: 30}}"), "with its unit"},
		{section("gateway: {max-bytes-in-flight: 9999999999999GiB}"), "a size above zero"},
		{section("gateway: {allow-remote-clients: yes}"), "true or false"},
		{section("gateway: {tls: {client-ca: ca.pem}}"), `tls needs the key "`},
		{section("gateway: {tls: {cert: server.pem, key: client.key}}"), "does not match"},
		{section("state: {redis: 'http://127.0.0.1'}"), "redis: redisstate"},
		{section("state: {redis: 'redis://127.0.0.1', max-bytes: 1MiB}"), "no effect with redis"},
		{section("state: {redis: }"), "redis is empty"},
		{section("keys: {k: {key: server.key}}"), "either cert and key, or pkcs12"},
		{section("keys: {k: {pkcs12: client.p12, password: {env: PASSWORD}}}"), "wrong password"},
		{section("trust: {t: {subjects: CN=a}}"), "needs files or pinned"},
		{section("trust: {t: {files: ca.pem, subjects: []}}"), "subjects is empty"},
		{section("trust: {t: missing.pem}"), "no such file"},
		{section(annStore + "login: {l: [{store: staff, flag: requierd}]}"), `did you mean "required"?`},
		{section("login: {l: [{flag: required}]}"), "exactly one of"},
		{section("login: {l: []}"), "l is empty"},

		{store("{priority: 1}"), "exactly one of"},
		{store("{file: a, ldap: {}}"), "exactly one of"},
		{store("{fiel: a}"), `did you mean "file"?`},
		{store("{file: missing.txt}"), "no such file"},
		{store("{memory: {ann: {groups: a}}, use: []}"), "use is empty"},
		{store("{memory: {ann: {}}}"), "needs a password, a hash or groups"},
		{store("{memory: {ann: {password: {env: UNSET}}}}"), "variable UNSET is not set"},
		{store("{memory: {ann: {password: {file: missing.txt}}}}"), "no such file"},
		{store("{sql: {driver: mysql, dsn: x}}"), `driver "mysql" is not linked into this program`},
		{store("{sql: {driver: recorder, dsn: x, secret-queries: {realm: r, query: q}}}"), "algorithm and realm together"},
		{store("{sql: {driver: recorder, dsn: x, secret-queries: [{query: a}, {query: b}]}}"), "an earlier query"},
		{store("{ldap: {url: 'ldaps://127.0.0.1', caller-base-dn: o=a, tls: {key: client.key}}}"), "needs cert beside key"},
		{store("{ldap: {url: 'ftp://127.0.0.1'}}"), "ldap: ldapstore"},

		// None of these may repeat the password.
		{store("{memory: {ann: hunter2}}"), "a password can't stand in this file"},
		{store("{memory: {ann: {password: hunter2}}}"), "write {env: NAME} or {file: PATH}"},
		{store("{memory: {ann: {password: {hunter2}}}}"), "is a secret"},
		{store("{memory: {ann: {password: {env: hunter2!}}}}"), "the name of a variable"},
		{store("{memory: {ann: {password:hunter2}}}"), `did you mean "password"?`},
		{store("{memory: {ann: {password: *hunter2}}}"), "2:1: this is not YAML: an alias has no anchor"},
		{store("{memory: {ann: {password: !hunter2 }}}"), "tags are not supported"},
		{store("{memory: {ann: {hash: hunter2}}}"), "unsupported password hash"},
		{store("{sql: {driver: recorder, dsn: 'host=a password=hunter2'}}"), "dsn holds a password"},
		{store("{sql: {driver: recorder, dsn: 'ann:hunter2@tcp(a)/b'}}"), "dsn holds a password"},
		{section("state: {redis: 'redis://:hunter2@127.0.0.1'}"), "holds a password"},
		{app("rule: open\nupstream: http://ann:hunter2@127.0.0.1/"), "without a user or password"},

		{app("path: /a"), "7:3: a neither requires nor sends anything"},
		{app("requires: basic"), `8:5: unknown key "requires"; did you mean "require"?`},
		{app("<<: {rule: open}"), "merging with <<"},
		{app("require:"), "require is empty"},
		{app("require: []"), "require is empty"},
		{app("require: {}"), "require is empty"},
		{app("require: {any-of: []}"), "any-of is empty"},
		{app("require: {any-of: [basic, []]}"), "any-of is empty"},
		{app("require: [[basic]]"), "a list can't stand here"},
		{app("require: digets"), `8:14: unknown module "digets"; did you mean "digest"?`},
		{app("require: {basic: {}, realm: r}"), "realm stands beside the module basic"},
		{app("require: {digest: {algorithms: sha265}}"), `did you mean "sha256"?`},
		{app("require: {sign: {trust: t}}"), "sign takes no settings"},
		{app("require: [timestamp, sign]"), "checking a signature needs"},
		{app("require: encrypt"), "signing and decrypting need"},
		{app("require: [timestamp, {wss: {request: username-text}}]"), "one Security header"},
		{app("require: {wss: {request: username-text, trust: t}}"), "no signature is demanded"},
		{app("require: {wss: {request: {actions: username-text, signed: body}}}"), "signed has no effect"},
		{app("require: {wss: {request: {actions: username-text, encrypted: body}}}"), "encrypted has no effect"},
		{app("require: {wss: {request: sign, trust: tt}}"), `unknown trust "tt"; did you mean "t"?`},
		{app("require: {wss: {request: timestamp}}"), "8:14: the rule needs a caller, but these modules name none"},
		{header + "stores: {s: {ldap: {url: 'ldaps://127.0.0.1', caller-base-dn: o=a}}}\napplications: {a: {require: digest}}", "can't serve this digest mechanism"},
		{app("send: digest"), `digest needs the key "`},
		{app("send: username-text"), "a UsernameToken needs"},
		{app("send: {wss: {request: timestamp, endorsing-key: k}}"), "endorsing-key has no effect without endorse in request"},
		{app("send: {wss: {request: [timestamp, endorse]}}"), "endorsing needs key"},
		{app("require: {wss: {request: [timestamp, endorse]}}"), "checking an endorsement needs trust"},
		{app("require: {wss: {request: {actions: timestamp, token-nonce: true}}}"), "token-nonce has no effect without username-text in actions"},
		{app("require: {wss: {request: sign, optional-trust: t}}"), "give only trust"},
		{app("send: {bearer: {allow-cleartext: true}}"), `needs the key "token"`},
		{"version: 1\napplications: {a: {path: '*', rule: open}, b: {path: /b, rule: open}}", "takes all calls"},
		{app("send: {wss: {request: timestamp, user: ann}}"), "are not sent"},
		{app("send: {wss: {request: sign, key: k, trust: t}}"), "add sign to response"},
		{app("send: timestamp\nstores: staff"), "stores has no effect without require"},
		{app("require: basic\nstores: staf"), `9:13: unknown store "staf"; did you mean "staff"?`},
		{app("require: basic\nstores: [staff, staff]"), "lists a store twice"},
		{app("require: basic\nlogin: l"), `unknown login entry "l"; there is none`},
		{header + annStore + "login: {l: {store: staff}}\napplications: {a: {require: basic, login: l, stores: staff}}", "login takes the place of stores"},
		{header + "applications: {a: {require: basic}}", "the file has 0 stores"},
		{header + annStore + "  more: {memory: {bob: {groups: a}}}\napplications: {a: {require: basic}}", "the file has 2 stores"},
		{app("require: basic\nrule:"), "rule is empty"},
		{app("require: basic\nrule: ~"), "rule is empty"},
		{app("require: basic\nrule: opne"), `did you mean "open"?`},
		{app("require: basic\nroles: []"), "roles is empty"},
		{app("require: basic\nroles: ['']"), "roles is empty"},
		{app("require: basic\nroles: {a: b}"), "roles must be text"},
		{app("require: basic\nroles: a\nrule: open"), "either rule or roles"},
		{app("send: timestamp\nroles: a"), "the rule needs credentials"},
		{app("rule: open\noperations: {'{urn:a}B': {one-way: true}}"), "B needs credentials"},
		{app("require: basic\nthrottle: {failures: 0}"), "1 or more"},
		{app("require: basic\nthrottle: {failures: 3, allow-unlimited-guesses: true}"), "one or the other"},
		{app("require: basic\ntrusted-proxies: proxy"), "an IP address or a network"},
		{app("require: basic\nunderstood: Tenant"), "needs its namespace"},
		{app("require: basic\npath: /a/../b"), "a plain URL path"},
		{app("require: basic\nupstream: http://127.0.0.1\nupstream-tls: {ca: ca.pem}"), "must be an https:// URL"},
		{header + "applications: {a: {rule: open, path: /x}, b: {rule: open, path: /x/}}", `belongs to the application "a"`},
		{app("require: basic\noperations: {Ping: open}"), "Ping needs its namespace"},
		{operations("{}"), "operations is empty"},
		{operations("{Ping: }"), "Ping is empty"},
		{operations("{Ping: {roles: []}}"), "roles is empty"},
		{operations("{'ns:Ping': open}"), "an element's name"},
		{operations("{'{urn:a}': open}"), "but no name"},
		{operations("{Ping: open, '{urn:example}Ping': denied}"), "duplicate operation"},
		{app("send: {wss: {request: timestamp, response: {actions: timestamp, to: urn:a}}}"), "to lists a server's own addresses"},
	}
}

func TestFaults(t *testing.T) {
	s := newSite(t).withKeys().withContracts()
	for _, control := range []string{section(""), store("{memory: {ann: {groups: a}}}"), app("require: basic"), operations("{Ping: open}")} {
		s.file("soapauth.yaml", control)
		require.NoError(t, config.Check(s.path, s.options))
	}
	for _, c := range slices.Concat(faulty(), faultyContracts(), faultySAML(), faultyAttributes()) {
		s.file("soapauth.yaml", c[0])
		err := config.Check(s.path, s.options)
		if assert.ErrorContains(t, err, c[1]) {
			assert.NotContains(t, err.Error(), password)
			if !strings.HasSuffix(c[1], `key "`) {
				assert.NotContains(t, err.Error(), "\n", "one mistake must give one message")
			}
		}
	}
}

func TestEveryFaultIsReportedInOrder(t *testing.T) {
	s := newSite(t)
	s.write("applications:\n  a: {rule: opne}\n  b: {require: basic, stores: s}\nstores:\n  s: {file: missing.txt}\ngateway: {listn: x}\n")
	err := config.Check(s.path, s.options)
	require.ErrorIs(t, err, fs.ErrNotExist)
	assert.Equal(t, []string{"yaml:3:13", "yaml:6:13", "yaml:7:11"}, regexp.MustCompile(`yaml:\d+:\d+`).FindAllString(err.Error(), -1))
	require.ErrorIs(t, config.Check(filepath.Join(s.dir, "missing.yaml"), s.options), fs.ErrNotExist)
}

func FuzzCheck(f *testing.F) {
	for _, c := range faulty() {
		if len(c[0]) < 1000 {
			f.Add(c[0])
		}
	}
	s := newSite(f).withKeys()
	located := regexp.MustCompile(`^` + regexp.QuoteMeta(s.path) + `:(\d+:\d+:)? `)
	f.Fuzz(func(t *testing.T, text string) {
		// The files that the text names must stay within the site.
		if strings.ContainsAny(text, "\\\x00") || strings.Contains(text, "..") || regexp.MustCompile(`(^|[^\w:/])/|:/[^/]`).MatchString(text) {
			t.Skip()
		}
		require.NoError(t, os.WriteFile(s.path, []byte(text), 0o600))
		if err := config.Check(s.path, s.options); err != nil {
			require.Regexp(t, located, err.Error())
		}
	})
}
