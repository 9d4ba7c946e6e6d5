package cli

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/echo"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/testenv"
)

const (
	// patience is how long a step waits for what should happen at once.
	patience = 8 * time.Second

	shellEnvelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Header><t:H xmlns:t="urn:t">%s-header</t:H>` +
		`<a:To xmlns:a="http://www.w3.org/2005/08/addressing">urn:here</a:To></s:Header>` +
		`<s:Body><Read xmlns="urn:example">%[1]s-body</Read></s:Body></s:Envelope>`
)

// A shell runs the commands within the test's process. A script's steps are
// joined by " ; ", or by " | " to pass one's output to the next in place of the
// sample envelope. A step is a subcommand of soapauth, soapauth-echo, or one of:
//
//	save FILE [TEXT]  write the text, or else the input
//	get URL [HEADER]  fetch it, with a header as NAME:VALUE, and + for a space
//	stall [once]      connect to $S, perhaps make one request, and wait to be hung up on
//	leave URL         start a call, and go on when it hangs at the upstream
//
// A server runs until the script ends. $S is the URL of the last one, $M that of
// its metrics, and $R the URL of the one before. The upstreams $UP and $TLS note
// each request after "> ", and $NOREDIS is a Redis that does not work. The
// transcript has all of that, each command's output, and its "exit N". $OLDTLS knows
// only RSA key exchange, and the certificate of $DEVICE names no host.
type shell struct {
	mu         sync.Mutex
	transcript bytes.Buffer

	variables map[string]string
	hanging   chan struct{}
}

func (s *shell) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.transcript.Write(p)
}

func newShell(t *testing.T) *shell {
	s := &shell{hanging: make(chan struct{}, 1)}
	files, err := keyFiles()
	require.NoError(t, err)
	set := testpki.Shared()
	forLoopback := func(c *x509.Certificate) { c.IPAddresses, c.ExtKeyUsage = []net.IP{net.IPv4(127, 0, 0, 1)}, nil }
	host := set.CA.Issue("host", nil, forLoopback)
	device := set.CA.Issue("device", nil, func(c *x509.Certificate) { c.ExtKeyUsage = nil })
	orders, err := os.ReadFile(testenv.Root(t, "config", "testdata", "orders.wsdl"))
	require.NoError(t, err)
	files = maps.Clone(files)
	maps.Copy(files, map[string][]byte{
		"device.pem": device.CertPEM(),
		"host.pem":   host.CertPEM(), "host.key": host.KeyPEM(), "ca-first.pem": append(set.CA.CertPEM(), set.Server.CertPEM()...),
		"changeit": []byte(testpki.Password), "secret": []byte("hunter2"), "users": []byte("ann:shop:12bd5085460ea83b190a12281871336a\n"), "orders.wsdl": orders,
		"assertion.xml": []byte(`<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="asserted" Version="2.0"/>`),
		"https.wsdl": bytes.Replace(orders, []byte("<sp:SupportingTokens>"), []byte("<sp:TransportBinding><wsp:Policy><sp:TransportToken><wsp:Policy>"+
			"<sp:HttpsToken/></wsp:Policy></sp:TransportToken></wsp:Policy></sp:TransportBinding><sp:SupportingTokens>"), 1),
		"vendor.wsdl": bytes.Replace(orders, []byte("<sp:SupportingTokens>"), []byte(`<Odd xmlns="urn:vendor"/><sp:SupportingTokens>`), 1),
		"two.wsdl": regexp.MustCompile(`(?s)<binding.*</binding>`).ReplaceAllFunc(orders, func(binding []byte) []byte {
			return []byte(string(binding) + strings.NewReplacer("OrdersSOAP", "Other", "urn:first", "urn:other").Replace(string(binding)))
		}),
	})
	maps.Copy(files, keystoreFiles(t, host))
	t.Chdir(t.TempDir())
	for name, data := range files {
		require.NoError(t, os.WriteFile(name, data, 0o600))
	}
	for name, value := range map[string]string{
		"SOAPAUTH_PASSWORD": "secret", "SOAPAUTH_TOKEN": "token", "SOAPAUTH_OIDC_CLIENT_SECRET": "secret", "SOAPAUTH_P12_PASSWORD": testpki.Password,
		"SOAPAUTH_REDIS": "", "MP_JWT_VERIFY_PUBLICKEY_LOCATION": "", "MP_JWT_VERIFY_ISSUER": "",
	} {
		t.Setenv(name, value)
	}
	logger := slog.Default()
	t.Cleanup(func() { slog.SetDefault(logger) }) // The gateway replaces it.

	plain := httptest.NewServer(s)
	t.Cleanup(plain.Close)
	s.variables = map[string]string{
		"OLDTLS": s.startTLS(t, set.CA.Issue("old", set.Server.Key, forLoopback), tls.TLS_RSA_WITH_AES_128_GCM_SHA256),
		"DEVICE": s.startTLS(t, device), "UP": plain.URL, "TLS": s.startTLS(t, host), "NOREDIS": "redis://" + plain.Listener.Addr().String(),
	}
	return s
}

// startTLS returns the URL of an upstream. With suites, it speaks only those.
func (s *shell) startTLS(t *testing.T, id *testpki.Identity, suites ...uint16) string {
	server := httptest.NewUnstartedServer(s)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{id.Cert.Raw}, PrivateKey: id.Key}}, ClientAuth: tls.RequestClientCert}
	if suites != nil {
		server.TLS.CipherSuites, server.TLS.MaxVersion = suites, tls.VersionTLS12
	}
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.URL
}

// ServeHTTP is the upstream, and an OpenID provider's discovery.
func (s *shell) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	dump, _ := httputil.DumpRequest(r, true)
	fmt.Fprintf(s, "> %s\n", dump)
	if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		fmt.Fprintln(s, "> shown", r.TLS.PeerCertificates[0].Subject)
	}
	w.Header().Set("Content-Type", "text/xml")
	switch {
	case r.URL.Path == "/hang":
		select {
		case s.hanging <- struct{}{}:
		default:
		}
		select {
		case <-r.Context().Done():
		case <-time.After(2 * patience):
		}
	case r.URL.Path == "/empty":
		w.WriteHeader(http.StatusOK)
	case r.URL.Path == "/orders.wsdl":
		http.ServeFile(w, r, "orders.wsdl")
	case r.URL.RawQuery == "wsdl":
		fmt.Fprint(w, `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/"><address xmlns="http://schemas.xmlsoap.org/wsdl/soap/" location="/"/></definitions>`)
	case strings.HasSuffix(r.URL.Path, "openid-configuration"):
		fmt.Fprintf(w, `{"issuer":"%s","authorization_endpoint":"%[1]s/auth","token_endpoint":"%[1]s/token","jwks_uri":"%[1]s/keys","subject_types_supported":["public"],`+
			`"response_types_supported":["code"],"id_token_signing_alg_values_supported":["RS256"]}`, "http://"+r.Host)
	default:
		fmt.Fprintf(w, shellEnvelope, "answer")
	}
}

func (s *shell) run(t *testing.T, script string) string {
	s.mu.Lock()
	s.transcript.Reset()
	s.mu.Unlock()
	slog.SetDefault(slog.New(slog.NewTextHandler(s, nil)))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var servers sync.WaitGroup
	variables := maps.Clone(s.variables)
steps:
	for pipeline := range strings.SplitSeq(script, " ; ") {
		input := fmt.Sprintf(shellEnvelope, "call")
		for step := range strings.SplitSeq(pipeline, " | ") {
			words := strings.Fields(os.Expand(step, func(name string) string {
				require.NotEmpty(t, variables[name], name)
				return variables[name]
			}))
			if words[0] != "proxy" && words[0] != "soapauth-echo" || slices.Contains(words, "--print-config") {
				input = s.step(t, words, input, variables["S"])
			} else if !s.start(ctx, &servers, words, variables) {
				break steps
			}
		}
	}
	stop()
	stopping := time.Now()
	servers.Wait()
	require.Less(t, time.Since(stopping), patience, "a server was slow to stop")
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.transcript.String()
}

func (s *shell) execute(ctx context.Context, words []string, input string, output io.Writer) {
	root := Command()
	if words[0] == "soapauth-echo" {
		root, words = echo.Command(), words[1:]
	}
	root.SetContext(ctx)
	root.SetIn(strings.NewReader(input))
	root.SetOut(io.MultiWriter(s, output))
	root.SetErr(s)
	fmt.Fprintln(s, "exit", command.RunWith(root, words))
}

// addresses passes on the URLs that a server prints.
type addresses chan string

func (a addresses) Write(line []byte) (int, error) {
	if bytes.HasPrefix(line, []byte("listening on ")) || bytes.HasPrefix(line, []byte("metrics on ")) {
		a <- strings.Fields(string(line))[2]
	}
	return len(line), nil
}

// start reports whether the server listens.
func (s *shell) start(ctx context.Context, servers *sync.WaitGroup, words []string, variables map[string]string) bool {
	text := strings.Join(words, " ")
	if file := regexp.MustCompile(`\S+\.yaml`).FindString(text); file != "" {
		data, _ := os.ReadFile(file) // The command reports a missing one.
		text += string(data)
	}
	if !regexp.MustCompile(`--listen|listen:`).MatchString(text) {
		words = append(words, "--listen", "127.0.0.1:0")
	}
	urls := make(addresses, 2)
	servers.Go(func() {
		defer close(urls)
		s.execute(ctx, words, "", urls)
	})
	variables["R"] = variables["S"]
	variables["S"] = <-urls
	variables["M"] = variables["S"]
	if strings.Contains(text, "metrics") {
		variables["M"] = <-urls
	}
	return variables["S"] != ""
}

func (s *shell) step(t *testing.T, words []string, input, server string) (output string) {
	switch words[0] {
	case "save":
		if len(words) > 2 {
			input = strings.Join(words[2:], " ")
		}
		require.NoError(t, os.WriteFile(words[1], []byte(input), 0o600))
	case "get":
		r, err := http.NewRequest(http.MethodGet, words[1], nil)
		require.NoError(t, err)
		for _, header := range words[2:] {
			name, value, _ := strings.Cut(header, ":")
			r.Header.Set(name, strings.ReplaceAll(value, "+", " "))
		}
		r.Host = r.Header.Get("Host")
		response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(r)
		require.NoError(t, err)
		defer response.Body.Close()
		dump, err := httputil.DumpResponse(response, true)
		require.NoError(t, err)
		fmt.Fprintf(s, "%s\n", dump)
	case "stall":
		conn, err := net.Dial("tcp", strings.TrimPrefix(server, "http://"))
		require.NoError(t, err)
		defer conn.Close()
		if len(words) > 1 {
			fmt.Fprint(conn, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
		}
		require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
		_, err = io.ReadAll(conn)
		fmt.Fprintln(s, "hung up:", err == nil)
	case "leave":
		select {
		case <-s.hanging: // of an earlier script
		default:
		}
		go func() {
			if response, err := http.Post(words[1], "text/xml", strings.NewReader(input)); err == nil {
				_ = response.Body.Close()
			}
		}()
		select {
		case <-s.hanging:
		case <-time.After(patience):
			t.Fatal("the call did not reach the upstream")
		}
	default:
		var out strings.Builder
		s.execute(t.Context(), words, input, &out)
		return out.String()
	}
	return ""
}
