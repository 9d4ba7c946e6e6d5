//go:build interop

package policycmd

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// TestEachPrintedCommandWorks sends each command to a mock, never to the WSDL's address.
// The mock enforces the policy where an endpoint can, and otherwise only has to be reached.
func TestEachPrintedCommandWorks(t *testing.T) {
	dir := writeCredentials(t)
	var enforced, reached int
	for _, file := range wsdlFiles(t, "services", "cxf", "wcf", "wsdl") {
		var report struct {
			Bindings []struct {
				policy.Description
				Commands []string
			}
		}
		outcome := harness.Soapauth(t, "", []string{"policy", "--json", file})
		require.Zero(t, outcome.Status, outcome.Stderr)
		require.NoError(t, json.Unmarshal([]byte(outcome.Stdout), &report))
		for i, b := range report.Bindings {
			for _, line := range b.Commands {
				words := split(line)
				// The assertions that we can issue here are not of each policy's version and method.
				enforce := b.ClientOnly == nil && !slices.Contains(words, "--assertion")
				service := newService(t, file, i, enforce && !hasClientOnlyAlternative(b.Description), slices.Contains(words, "--legacy"))
				outcome := service.call(t, dir, words, requestFor(t, b.Description, words))
				assert.True(t, service.reached.Load(), "%s\n%s", line, outcome.Stderr)
				if service.enforces {
					enforced++
					assert.Zero(t, outcome.Status, "%s\n%s", line, outcome.Stderr)
				} else {
					reached++
				}
			}
		}
	}
	t.Logf("%d commands met their policy's endpoint, and %d more reached a plain mock", enforced, reached)
	assert.Positive(t, enforced)
}

func hasClientOnlyAlternative(d policy.Description) bool {
	return slices.ContainsFunc(d.Groups, func(g policy.Group) bool {
		return slices.ContainsFunc(g.Alternatives, func(a policy.Alternative) bool { return a.ClientOnly != "" })
	})
}

func wsdlFiles(t *testing.T, folders ...string) (files []string) {
	for _, folder := range folders {
		require.NoError(t, filepath.WalkDir(testenv.Corpus(t, folder), func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".wsdl") {
				files = append(files, path)
			}
			return err
		}))
	}
	return files
}

// writeCredentials makes the files that the commands name.
func writeCredentials(t *testing.T) string {
	dir := t.TempDir()
	require.NoError(t, testpki.Shared().WriteDir(dir))
	issue := exec.Command(harness.Binary(t, "soapauth"), "assert", "--key", "server.key", "--cert", "server.pem",
		"--issuer", "urn:sts", "--subject", "ann", "--audience", "urn:service", "--holder", "client.pem", "--lifetime", "1h")
	issue.Dir = dir
	require.NoError(t, os.WriteFile(filepath.Join(dir, "assertion.xml"), []byte(harness.Output(t, issue)), 0o600))
	return dir
}

// split undoes the quoting for a shell.
func split(line string) (words []string) {
	for _, word := range regexp.MustCompile(`(?:'[^']*'|\S)+`).FindAllString(line, -1) {
		words = append(words, strings.NewReplacer(`\'`, "'", "'", "").Replace(word))
	}
	return words
}

// requestFor returns a request of an operation for which the command was printed.
func requestFor(t *testing.T, d policy.Description, words []string) string {
	var action string
	if i := slices.Index(words, "--action"); i >= 0 {
		action = words[i+1]
	}
	flags := map[policy.Need]string{
		policy.NeedPassword: "--user", policy.NeedUser: "--user", policy.NeedKey: "--key", policy.NeedPeer: "--peer-cert",
		policy.NeedAssertion: "--assertion", policy.NeedTLSCertificate: "--tls-cert",
	}
	isMet := func(a policy.Alternative) bool {
		lacks := func(need policy.Need) bool { return need != policy.NeedTrust && !slices.Contains(words, flags[need]) }
		return !slices.ContainsFunc(a.Needs, lacks) && (a.Legacy == nil || slices.Contains(words, "--legacy"))
	}
	for _, group := range d.Groups {
		i := slices.IndexFunc(group.Operations, func(c policy.Call) bool { return c.NeedsAction == action })
		if i < 0 || !slices.ContainsFunc(group.Alternatives, isMet) {
			continue
		}
		space, local, _ := strings.Cut(cmp.Or(group.Operations[i].Element, "{urn:unknown}"+group.Operations[i].Name)[1:], "}")
		return envelope(map[string]soap.Version{"1.1": soap.V11, "1.2": soap.V12}[d.SOAP], fmt.Sprintf(`<m:%s xmlns:m=%q>1</m:%[1]s>`, local, space))
	}
	require.FailNow(t, "no operation fits", "%q", words)
	return ""
}

func envelope(version soap.Version, content string) string {
	return `<s:Envelope xmlns:s="` + version.Namespace() + `"><s:Body>` + content + `</s:Body></s:Envelope>`
}

type service struct {
	handler  http.Handler
	enforces bool
	reached  atomic.Bool
}

func (s *service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.reached.Store(true)
	version := soap.VersionOf(r.Header.Get("Content-Type"))
	w.Header().Set("Content-Type", map[soap.Version]string{soap.V11: "text/xml", soap.V12: "application/soap+xml"}[version])
	_, _ = io.WriteString(w, envelope(version, `<done xmlns="urn:mock"/>`))
}

func newService(t *testing.T, file string, binding int, enforces, legacy bool) *service {
	s := &service{enforces: enforces}
	s.handler = s
	if !enforces {
		return s
	}
	data, err := os.ReadFile(file)
	require.NoError(t, err)
	defs, err := wsdl.Parse(t.Context(), data, wsdl.Options{Location: file, Loader: readFile})
	require.NoError(t, err)
	read, err := policy.Read(defs, defs.Bindings[binding])
	require.NoError(t, err)
	users, err := identity.NewMemory(identity.User{Name: "USER", Password: "secret"})
	require.NoError(t, err)
	set := testpki.Shared()
	trust, err := keys.NewTrust(keys.TrustConfig{Certificates: set.CA.Chain, Pinned: set.Client.Chain[:1]})
	require.NoError(t, err)
	s.handler, err = serverctx.ProtectByPolicy(s, serverctx.Config{Users: users, Default: serverctx.Anonymous()}, read.Server(policy.Credentials{
		Key: set.Server.Pair(), Trust: trust, Peer: set.Client.Cert, Allow: wss.Legacy{SHA1: legacy, RSA15: legacy, TripleDES: legacy, UnsignedCBC: true},
	}))
	require.NoError(t, err, "%s: an endpoint is said to serve %s", file, defs.Bindings[binding].Name.Local)
	return s
}

func readFile(_ context.Context, location string) ([]byte, error) { return os.ReadFile(location) }

// call runs a command, with the mock's URL and the request in place of its last two words.
func (s *service) call(t *testing.T, dir string, words []string, request string) harness.Outcome {
	server := httptest.NewUnstartedServer(s.handler)
	server.TLS = &tls.Config{ClientAuth: tls.VerifyClientCertIfGiven, ClientCAs: x509.NewCertPool()}
	server.TLS.ClientCAs.AddCert(testpki.Shared().CA.Cert)
	server.StartTLS()
	defer server.Close()
	root := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	require.NoError(t, os.WriteFile(filepath.Join(dir, "mock.pem"), root, 0o600))

	cmd := exec.Command(harness.Binary(t, "soapauth"), slices.Concat(words[1:len(words)-2], []string{"--cacert", "mock.pem", server.URL})...)
	cmd.Dir, cmd.Stdin, cmd.Env = dir, strings.NewReader(request), append(os.Environ(), "SOAPAUTH_PASSWORD=secret")
	return harness.Run(t, cmd)
}
