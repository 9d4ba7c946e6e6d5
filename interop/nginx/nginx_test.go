//go:build interop

// Package nginx_test runs the deployment guide's set-up behind nginx.
package nginx_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
)

const envelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><seen>%s</seen></s:Body></s:Envelope>`

// frame keeps all of nginx's files in the test's folder.
const frame = `daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    %s
}`

// A site is nginx at url, before a gateway, before a service that says whom it was told of.
type site struct {
	address, url string
	roots        *x509.CertPool
}

func newSite(t *testing.T) *site {
	address := harness.FreeAddress(t)
	return &site{address: address, url: "https://" + address, roots: x509.NewCertPool()}
}

// fromGuide returns the block in a language from the guide's section, with each old text replaced by the new one after it.
func fromGuide(t *testing.T, language string, oldNew ...string) string {
	guide, err := os.ReadFile(testenv.Root(t, "docs", "deployment.md"))
	require.NoError(t, err)
	block := regexp.MustCompile("(?s)## Behind nginx.*?```" + language + "\n(.*?)```").FindSubmatch(guide)
	require.NotNil(t, block)
	for i := 0; i < len(oldNew); i += 2 {
		require.Contains(t, string(block[1]), oldNew[i])
	}
	return strings.NewReplacer(oldNew...).Replace(string(block[1]))
}

// start takes changes to the guide's command, as pairs of old and new text.
func (s *site) start(t *testing.T, changes ...string) (gateway *harness.Server) {
	dir := t.TempDir()
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, err := io.Copy(io.Discard, r.Body)
		assert.NoError(t, err)
		w.Header().Set("Content-Type", "text/xml")
		_, err = fmt.Fprintf(w, envelope, r.Header.Get("X-Soapauth-User")+" from "+r.Header.Get("X-Forwarded-For"))
		assert.NoError(t, err)
	}))
	t.Cleanup(service.Close)
	added := harness.Soapauth(t, "", []string{"passwd", filepath.Join(dir, "users.txt"), "ann"}, "SOAPAUTH_PASSWORD=broccoli")
	require.Zero(t, added.Status, added.Stderr)

	cmd := exec.Command("bash", "-c", fromGuide(t, "sh", append(changes, "soapauth proxy", `exec "$0" proxy`, " &", "",
		"127.0.0.1:8084", "127.0.0.1:0", "http://127.0.0.1:9000", service.URL, "https://soap.example.org", s.url)...), harness.Binary(t, "soapauth"))
	cmd.Dir = dir
	gateway = harness.Listen(t, cmd)

	id := testpki.SelfSigned("nginx", nil, func(c *x509.Certificate) { c.IPAddresses = []net.IP{net.IPv4(127, 0, 0, 1)} })
	s.roots.AddCert(id.Cert)
	server := fromGuide(t, "nginx", "listen 443", "listen "+s.address, "/etc/nginx/tls", dir, "http://127.0.0.1:8084", gateway.URL)
	for name, data := range map[string][]byte{"cert.pem": id.CertPEM(), "key.pem": id.KeyPEM(), "nginx.conf": fmt.Appendf(nil, frame, server)} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	harness.Start(t, exec.Command("/usr/sbin/nginx", "-p", dir, "-c", "nginx.conf", "-e", "stderr"), s.address)
	return gateway
}

// client connects from a loopback address of its own.
func (s *site) client(t *testing.T, source string) *http.Client {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(source)}}
	transport := &http.Transport{DialContext: dialer.DialContext, TLSClientConfig: &tls.Config{RootCAs: s.roots}}
	t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Jar: jar, Transport: transport}
}

func do(t *testing.T, client *http.Client, method, address, body string, header http.Header) (*http.Response, string) {
	request, err := http.NewRequest(method, address, strings.NewReader(body))
	require.NoError(t, err)
	request.Header = header
	response, err := client.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response, string(text)
}

func (s *site) call(t *testing.T, source, password, text string) string {
	request := http.Request{Header: http.Header{"Content-Type": {"text/xml"}, "X-Forwarded-For": {"127.0.0.99"}}}
	request.SetBasicAuth("ann", password)
	_, answer := do(t, s.client(t, source), http.MethodPost, s.url+"/orders", fmt.Sprintf(envelope, text), request.Header)
	return answer
}

func TestSOAPBehindNginx(t *testing.T) {
	guess := func(s *site) {
		for range 20 { // The throttle's default limit.
			require.NotContains(t, s.call(t, "127.0.0.2", "wrong", ""), "ann from")
		}
	}
	s := newSite(t)
	gateway := s.start(t)
	assert.Contains(t, s.call(t, "127.0.0.2", "broccoli", strings.Repeat("x", 2<<20)), "ann from 127.0.0.2,")
	guess(s)
	assert.NotContains(t, s.call(t, "127.0.0.2", "broccoli", ""), "ann from", "the guesser is throttled")
	assert.Contains(t, s.call(t, "127.0.0.3", "broccoli", ""), "ann from 127.0.0.3,")
	assert.NotContains(t, gateway.Log(), "load balancer")

	s = newSite(t)
	gateway = s.start(t, "--trusted-proxy 127.0.0.1", "")
	assert.Contains(t, s.call(t, "127.0.0.3", "broccoli", ""), "ann from 127.0.0.1")
	guess(s)
	assert.NotContains(t, s.call(t, "127.0.0.3", "broccoli", ""), "ann from", "all share nginx's address")
	assert.Contains(t, gateway.Log(), "load balancer")
}

// logIn asks for a page, and posts fields to where action says. It must end on that page.
func (s *site) logIn(t *testing.T, fields url.Values, action func(shownAt *url.URL) string) {
	browser, page := s.client(t, "127.0.0.2"), s.url+"/shop?item=1"
	form, _ := do(t, browser, http.MethodGet, page, "", http.Header{"Accept": {"text/html"}})
	at := form.Request.URL
	end, text := do(t, browser, http.MethodPost, action(at), fields.Encode(), http.Header{
		"Accept": {"text/html"}, "Content-Type": {"application/x-www-form-urlencoded"}, "Origin": {at.Scheme + "://" + at.Host},
	})
	assert.Contains(t, text, "ann from 127.0.0.2,")
	assert.Equal(t, page, end.Request.URL.String())
	assert.Contains(t, end.Request.Header.Get("Cookie"), "__Host-soapauth")
}

func TestFormBehindNginx(t *testing.T) {
	s := newSite(t)
	s.start(t, "http-basic", "form")
	s.logIn(t, url.Values{"j_username": {"ann"}, "j_password": {"broccoli"}}, func(*url.URL) string { return s.url + "/shop/j_security_check" })
}

func TestOIDCBehindNginx(t *testing.T) {
	s := newSite(t)
	provider := harness.OIDCProvider(t, s.url+"/soapauth/callback")
	t.Setenv("SOAPAUTH_OIDC_CLIENT_SECRET", provider.ClientSecret)
	s.start(t, "http-basic --users users.txt", "oidc --oidc-issuer "+provider.URL+" --oidc-client-id "+provider.ClientID)
	s.logIn(t, url.Values{"user": {provider.User}, "password": {provider.Password}}, (*url.URL).String)
}
