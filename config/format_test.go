package config_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity/filestore"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/soap"
)

// passwordHash is a cheap bcrypt hash of password.
const passwordHash = "$2a$04$uERa.0XtDe4JBqH1VT5FbeL/9PaiI4EeHNwrAtXkIvOBPOLgQ4H62"

func readText(t *testing.T, path string) string {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

func readAll(t *testing.T, pattern string) (text string) {
	paths, err := filepath.Glob(pattern)
	require.NoError(t, err)
	for _, path := range paths {
		text += readText(t, path)
	}
	return text
}

func TestVersion1IsStillRead(t *testing.T) {
	s := newSite(t).withKeys()
	s.file("secret.txt", "dsn\n")
	require.NoError(t, filestore.SetUser(filepath.Join(s.dir, "users.txt"), filestore.User{Name: "cy", Password: password}))
	s.file("soapauth.yaml", readText(t, "testdata/version1.yaml"))
	cfg := s.open()
	in := func(name string) string { return filepath.Join(s.dir, name) }
	assert.Equal(t, config.Gateway{
		Listen: "127.0.0.1:8443", Metrics: "127.0.0.1:9090", PublicURL: "https://soap.example.org",
		CertFile: in("server.pem"), KeyFile: in("server.key"), ClientCAFile: in("ca.pem"),
		ReadTimeout: 10 * time.Second, UpstreamTimeout: 20 * time.Second, IdleTimeout: 30 * time.Second, ShutdownTimeout: 40 * time.Second,
		MaxBytesInFlight: 64 << 20, AllowRemoteClients: true,
	}, cfg.Gateway())
	ping := soap.QName{Space: "urn:example", Local: "Ping"}
	assert.Equal(t, []config.Application{
		{
			Name: "orders", Path: "/orders", Upstream: "https://127.0.0.1:1/orders", Requires: true, AdmitsAnonymous: true, AllowWSDL: true,
			UpstreamCAFile: in("ca.pem"), UpstreamCertFile: in("client.pem"), UpstreamKeyFile: in("client.key"),
			Operations:     []soap.QName{ping, {Space: "urn:example", Local: "Cancel"}, {Space: "urn:other", Local: "Audit"}},
			TrustedProxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("::1/128")},
			Limits: soap.Limits{
				Envelope: 1 << 20, Header: 64 << 10, BodyEntries: 3, Depth: 40, Attributes: 50, Namespaces: 60,
				Parts: 7, PartsSize: 1 << 30, SpoolAfter: 4096,
			},
		},
		{Name: "partner", Path: "/partner", Upstream: "http://127.0.0.1:1/", Sends: true, Operations: []soap.QName{ping}},
		{Name: "intranet", Path: "/", Requires: true},
	}, cfg.Applications())
	require.NoError(t, cfg.Reload(t.Context()))
	require.NoError(t, config.Check("testdata/version1-memory.yaml", config.Options{}))
}

// literalKeys returns the text keys of the map literals in the package's source:
// those of type fields, which are the file's keys, and all others, its words.
func literalKeys(t *testing.T) (keys, words []string) {
	paths, err := filepath.Glob("*.go")
	require.NoError(t, err)
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") || path == "document.go" {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		require.NoError(t, err)
		for node := range ast.Preorder(file) {
			literal, ok := node.(*ast.CompositeLit)
			for i := 0; ok && i < len(literal.Elts); i++ {
				pair, _ := literal.Elts[i].(*ast.KeyValueExpr)
				if pair == nil {
					continue
				}
				if key, isText := pair.Key.(*ast.BasicLit); isText && key.Value != `""` {
					name, _ := strconv.Unquote(key.Value)
					if words = append(words, name); isFields(literal.Type) {
						keys = append(keys, name)
					}
				}
			}
		}
	}
	require.Greater(t, len(keys), 100)
	return keys, words
}

func isFields(e ast.Expr) bool {
	name, ok := e.(*ast.Ident)
	return ok && name.Name == "fields"
}

func TestEveryKeyIsDocumentedAndFrozen(t *testing.T) {
	keys, words := literalKeys(t)
	page := readAll(t, testenv.Root(t, "docs", "config*.md"))
	for _, word := range words {
		assert.True(t, strings.Contains(page, "`"+word+"`"), "docs/config*.md lack `%s`", word)
	}
	frozen := strings.ReplaceAll(readAll(t, "testdata/version1*.yaml"), "{", " ")
	for _, key := range keys {
		assert.True(t, strings.Contains(frozen, " "+key+":") || strings.Contains(frozen, "\n"+key+":"), "the fixtures lack %s", key)
	}
}

func TestFilesAsWindowsSavesThem(t *testing.T) {
	const text = "version: 1\nstores:\n  s:\n    memory:\n      zoë: {password: {file: secret.txt}}\napplications:\n  a:\n    require: basic\n"
	for name, encode := range map[string]func(string) (string, error){
		"UTF-8":    unicode.UTF8.NewEncoder().String,
		"BOM":      unicode.UTF8BOM.NewEncoder().String,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String,
		"UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String,
	} {
		s := newSite(t)
		for file, text := range map[string]string{"soapauth.yaml": text, "secret.txt": "pässword\n"} {
			saved, err := encode(strings.ReplaceAll(text, "\n", "\r\n"))
			require.NoError(t, err)
			s.file(file, saved)
		}
		assert.Equal(t, "zoë@a", post(s.as("zoë", "pässword", s.protect(s.open(), "a")), "Echo"), name)
	}
}

func TestVersion1FromFlags(t *testing.T) {
	s := newSite(t).withKeys()
	s.file("token", "abc\n")
	s.file("soapauth.yaml", readText(t, "testdata/version1-flags.yaml"))
	assert.Equal(t, "*", s.open().Applications()[0].Path)
}
