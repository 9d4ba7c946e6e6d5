package probe

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"html"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
)

const wsse = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"

var securityFault = &soap.Fault{Subcodes: []soap.QName{{Space: wsse, Local: "InvalidSecurity"}}, Reason: "no"}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func run(t *testing.T, address string, settings setup.TLS) (string, error) {
	findings, err := Run(t.Context(), address, settings)
	require.NoError(t, err)
	return findings.Report(), findings.Err()
}

func faulting(fault *soap.Fault) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_ = fault.Message(soap.VersionOf(r.Header.Get("Content-Type"))).WriteResponse(w, 0)
	}
}

func challenging(fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Www-Authenticate"] = fields
		w.WriteHeader(http.StatusUnauthorized)
	}
}

func only12(refuse http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if soap.VersionOf(r.Header.Get("Content-Type")) == soap.V12 {
			faulting(&soap.Fault{Reason: "unknown"})(w, r)
		} else {
			refuse(w, r)
		}
	}
}

func skewed(by time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Date", time.Now().Add(by).UTC().Format(http.TimeFormat))
		faulting(securityFault)(w, r)
	}
}

func TestWhatAnAnswerShows(t *testing.T) {
	for name, c := range map[string]struct {
		handler        http.HandlerFunc
		want, unwanted string
		callable       bool
	}{
		"Windows":           {challenging("Negotiate", "NTLM"), "(?s)Negotiate.*not supported.*NTLM, which is not supported", "soapauth call", false},
		"Windows and Basic": {challenging("NTLM", `Basic realm="r"`), "(?s)NTLM, which is not supported.*--auth http-basic", "guesses", true},
		"Digest first":      {challenging(`Basic realm=r, Digest realm=r, nonce=n, qop="auth"`), "(?s)--auth http-digest.*--auth http-basic", "not supported", true},
		"Digest of 1997":    {challenging("Digest realm=r, nonce=n"), `qop "", which is not supported`, "soapauth call", false},
		"sloppy Basic":      {challenging("Basic realm=My Shop"), "--auth http-basic", "malformed", true},
		"no challenge":      {challenging(), "names no challenge", "soapauth call", false},
		"a page":            {func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Log in") }, "HTML page", "soapauth call", false},
		"wsse":              {faulting(securityFault), "(?s)guesses.*--auth username-digest", "--clock-offset", true},
		"wsse in words":     {faulting(&soap.Fault{Reason: "No WS-Security header found"}), "guesses", "Nothing so far", true},
		"mustUnderstand":    {faulting(&soap.Fault{Code: soap.FaultMustUnderstand, Reason: "x"}), "MustUnderstand", "--auth", true},
		"1.2 by a fault":    {only12(faulting(&soap.Fault{Code: soap.FaultVersionMismatch})), `Only 1\.2`, "--auth", true},
		"1.2 by a 415":      {only12(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(415) }), `Only 1\.2`, "--auth", true},
		"behind":            {skewed(-10*time.Minute - 30*time.Second), `(?s)10m\d+s behind.*--clock-offset -10m`, "ahead", true},
		"ahead":             {skewed(90 * time.Minute), `(?s)1h.* ahead.*--clock-offset 1h`, "behind", true},
		"far ahead":         {skewed(1000 * time.Hour), "could be replayed", `--clock-offset \d`, true},
	} {
		t.Run(name, func(t *testing.T) {
			report, err := run(t, serve(t, c.handler), setup.TLS{})
			assert.Regexp(t, c.want, report)
			assert.NotRegexp(t, c.unwanted, report)
			assert.Equal(t, c.callable, err == nil, err)
		})
	}
}

// description is a WSDL whose bindings have the names, and one operation each.
func description(address string, bindings ...string) string {
	text := `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:s="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:t="urn:t" targetNamespace="urn:t">
		<message name="m"><part name="p" element="t:Drop"/></message><portType name="p"><operation name="Drop"><input message="t:m"/></operation></portType>`
	for i, name := range bindings {
		text += fmt.Sprintf(`<binding name="b%d" type="t:p"><s:binding transport="http://schemas.xmlsoap.org/soap/http"/>
			<operation name="Drop"><s:operation soapAction="urn:Drop"/><input><s:body use="literal"/></input></operation></binding>
			<service name="s%[1]d"><port name="p%[1]d" binding="t:b%[1]d"><s:address location="%s/%[1]d"/></port></service>`, i, address)
		text = strings.ReplaceAll(text, fmt.Sprintf(`b%d"`, i), html.EscapeString(name)+`"`)
	}
	return text + "</definitions>"
}

func TestProbeSendsNoCredentialsAndStaysAtItsOrigin(t *testing.T) {
	t.Setenv("SOAPAUTH_PASSWORD", "hunter2")
	t.Setenv("SOAPAUTH_TOKEN", "hunter2")
	var strayed atomic.Bool
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { strayed.Store(true) })
	importing := strings.Replace(description(elsewhere, "b"), "<message", `<import namespace="urn:x" location="`+elsewhere+`/x"/><message`, 1)
	for want, handler := range map[string]http.HandlerFunc{
		"was not followed": http.RedirectHandler(elsewhere, http.StatusTemporaryRedirect).ServeHTTP,
		"was not read":     func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, importing) },
		"--auth bearer":    challenging("Bearer", "Basic realm=r"),
	} {
		requests := make(chan string, 8)
		address := serve(t, func(w http.ResponseWriter, r *http.Request) {
			dump, _ := httputil.DumpRequest(r, true)
			requests <- string(dump)
			handler(w, r)
		})
		report, _ := run(t, strings.Replace(address, "//", "//ann:hunter2@", 1)+"/a;jsessionid=hunter2?v=2&api_key=hunter2&Key=hunter2&pass=hunter2&sig=hunter2#hunter2", setup.TLS{})
		assert.Contains(t, report, want)
		assert.Contains(t, report, "were not sent")
		assert.NotContains(t, report, "hunter2")
		assert.NotRegexp(t, "soapauth call.*"+elsewhere, report)
		require.Len(t, requests, 2)
		post, get := <-requests, <-requests
		assert.Regexp(t, `(?s)^POST /a\?v=2 .*<`+operation, post)
		assert.Regexp(t, `^GET /a\?wsdl `, get)
		assert.NotRegexp(t, "hunter2|Authorization|Drop", post+get)
	}
	assert.False(t, strayed.Load())
}

func requireHarmless(t *testing.T, text string) {
	require.False(t, strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }), "%q", text)
	require.NotRegexp(t, `(?m)^\s*rm `, text)
}

func TestHostileTextStaysText(t *testing.T) {
	const hostile = "\u009b2J\u202e\n  rm -r x"
	report, _ := run(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			fmt.Fprint(w, description("http://127.0.0.1", "a';$(id)\u009b", "other"))
			return
		}
		w.Header().Set("WWW-Authenticate", "Basic realm=\"\u009b2J$(id)\"")
		faulting(&soap.Fault{Reason: hostile})(w, r)
	})+"/0", setup.TLS{})
	requireHarmless(t, report)
	assert.Contains(t, report, `--binding $'a\047\073\044\050id\051\302\233' `)
}

func TestTLS(t *testing.T) {
	set := testpki.Shared()
	host := set.CA.Issue("host", nil, func(c *x509.Certificate) { c.IPAddresses, c.ExtKeyUsage = []net.IP{net.IPv4(127, 0, 0, 1)}, nil })
	file := func(name string, data []byte) string {
		name = filepath.Join(t.TempDir(), name)
		require.NoError(t, os.WriteFile(name, data, 0o600))
		return name
	}
	var trusting setup.TLS
	trusting.CA.Name = file("ca.pem", set.CA.CertPEM())
	showing := trusting
	showing.Cert.Name, showing.Key.Name = file("own.pem", host.CertPEM()), file("own.key", host.KeyPEM())
	for name, c := range map[string]struct {
		asks     tls.ClientAuthType
		version  uint16
		settings setup.TLS
		want     string
		reached  bool
	}{
		"untrusted":      {tls.NoClientCert, 0, setup.TLS{}, "(?s)not trusted.*CN=host.*fingerprint is [0-9A-F]{64}.\n$", false},
		"wanted":         {tls.RequireAnyClientCert, 0, trusting, "call --cacert .* --tls-cert client.pem", false},
		"wanted in 1.2":  {tls.RequireAnyClientCert, tls.VersionTLS12, trusting, "call --cacert .* --tls-cert client.pem", false},
		"given":          {tls.RequireAnyClientCert, 0, showing, "--auth http-basic .*own.pem", true},
		"given, refused": {tls.RequireAndVerifyClientCert, 0, showing, "refused the probe with that of --tls-cert.\n$", false},
		"optional":       {tls.RequestClientCert, 0, trusting, `(?s)goes on without one.*--auth http-basic --user USER --cacert \S+ https`, true},
	} {
		t.Run(name, func(t *testing.T) {
			var reached atomic.Bool
			server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				reached.Store(true)
				assert.Equal(t, c.settings.Cert.Name != "", len(r.TLS.PeerCertificates) > 0)
				challenging("Basic realm=r")(w, r)
			}))
			own := tls.Certificate{Certificate: [][]byte{host.Cert.Raw}, PrivateKey: host.Key}
			server.TLS = &tls.Config{Certificates: []tls.Certificate{own}, ClientAuth: c.asks, MaxVersion: c.version, ClientCAs: x509.NewCertPool()}
			server.Config.ErrorLog = log.New(io.Discard, "", 0)
			server.StartTLS()
			defer server.Close()
			report, _ := run(t, server.URL, c.settings)
			assert.Regexp(t, c.want, report)
			assert.Equal(t, c.reached, reached.Load())
		})
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(401, "Basic realm=\"\u009b\", NTLM", []byte("<html>"))
	f.Add(302, "\x1b[2J\nrm x", []byte(nil))
	f.Add(500, "", securityFault.Message(soap.V11).Bytes())
	f.Fuzz(func(t *testing.T, status int, field string, body []byte) {
		header := http.Header{"Content-Type": {"text/xml"}, "Www-Authenticate": {field}, "Location": {field}}
		findings := &Findings{endpoint: &url.URL{Scheme: "http", Host: "localhost"}, version: soap.V11, answer: readAnswer(status, header, body)}
		sent := Sent{Has: func(...string) bool { return false }}
		requireHarmless(t, findings.Report()+findings.answer.HTTPAdvice(sent)+findings.answer.SOAPAdvice(sent))
	})
}
