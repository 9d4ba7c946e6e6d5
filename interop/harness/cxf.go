//go:build interop

package harness

import (
	"bufio"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/soap"
)

// The one user whom CXF knows, and the name under which its assertions are issued.
const CXFUser, CXFPassword, CXFIssuer = "alice", "secret", "sts"

// CXF is one JVM in which Apache CXF serves and calls any number of WSDL ports.
// It serves one goroutine, until its test ends.
type CXF struct {
	// Set has the CA and the keys of CXF's client and server.
	*testpki.Set
	// STS signs assertions, and TLS is the identity of 127.0.0.1.
	STS, TLS *testpki.Identity
	// Keys is the folder that holds them all, as NAME.pem, NAME.key and NAME.p12.
	Keys string

	cmd       *exec.Cmd
	in        io.Writer
	out       *bufio.Reader
	log       transcript
	listeners map[string]string // HOST:PORT by scheme
	paths     int
}

// A CXFPort is a port of a WSDL file.
type CXFPort struct {
	WSDL    string
	Service soap.QName
	Name    string
	Version soap.Version
	// Properties are further properties of CXF, such as "mtom-enabled".
	Properties map[string]string
}

// A CXFMessage is a request or a response, as an application sees it.
type CXFMessage struct {
	// Payload is the Body's child.
	Payload string
	// Header, if it is set, is the text of the header entry {urn:echo}Note.
	Header string
	// Attachment, if it is set, is the content of the part with the Content-ID "data".
	Attachment string
}

// StartCXF starts the driver in peers/cxf.
func StartCXF(t testing.TB) *CXF {
	t.Helper()
	c := &CXF{Set: testpki.Shared(), Keys: t.TempDir(), listeners: map[string]string{}}
	c.STS = c.CA.Issue("sts", testpki.RSA(2048))
	c.TLS = c.CA.Issue("tls", nil, func(cert *x509.Certificate) { cert.IPAddresses = []net.IP{net.IPv4(127, 0, 0, 1)} })
	require.NoError(t, c.WriteDir(c.Keys))
	for name, id := range map[string]*testpki.Identity{"sts": c.STS, "tls": c.TLS} {
		for extension, content := range map[string][]byte{".pem": id.CertPEM(), ".key": id.KeyPEM(), ".p12": id.PKCS12()} {
			require.NoError(t, os.WriteFile(filepath.Join(c.Keys, name+extension), content, 0o600))
		}
	}

	classPath := Cache(t, "cxf", "classes") + ":" + Cache(t, "cxf", "lib") + "/*"
	c.cmd = exec.Command("java", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", classPath, "CxfPeer", c.Keys)
	c.cmd.Stderr = &c.log
	stdin, err := c.cmd.StdinPipe()
	require.NoError(t, err)
	stdout, err := c.cmd.StdoutPipe()
	require.NoError(t, err)
	c.in, c.out = stdin, bufio.NewReader(stdout)
	start(t, c.cmd)
	t.Cleanup(func() {
		defer watchdog(c.cmd).Stop()
		_ = stdin.Close()
		_ = c.cmd.Wait()
	})
	return c
}

// Serve publishes an echo service for port under "http" or "https", and returns
// its URL. The error is CXF's reason for not serving it.
func (c *CXF) Serve(t testing.TB, port CXFPort, scheme string) (string, error) {
	t.Helper()
	return c.publish(t, "serve", port, scheme)
}

// ServeSTS publishes CXF's token service, and returns its URL. From then on, CXF's
// client asks it for each IssuedToken, whatever issuer the policy names.
func (c *CXF) ServeSTS(t testing.TB, port CXFPort, scheme string) string {
	t.Helper()
	address, err := c.publish(t, "sts", port, scheme)
	require.NoError(t, err, c.Log())
	return address
}

// PasswordSTS is a port for ServeSTS that takes a user name and password over https.
func PasswordSTS(t testing.TB) CXFPort {
	t.Helper()
	file := testenv.Root(t, "interop", "peers", "cxf", "sts.wsdl")
	return CXFPort{WSDL: file, Service: soap.QName{Space: "urn:sts", Local: "Service"}, Name: "Port", Version: soap.V11}
}

func (c *CXF) publish(t testing.TB, verb string, port CXFPort, scheme string) (string, error) {
	t.Helper()
	if c.listeners[scheme] == "" {
		c.listeners[scheme] = FreeAddress(t)
	}
	c.paths++
	address := fmt.Sprintf("%s://%s/%d/service", scheme, c.listeners[scheme], c.paths)
	_, err := c.do(t, port.command(verb, address))
	return address, err
}

// Call has CXF's client call an operation of port at address. The error is CXF's.
func (c *CXF) Call(t testing.TB, port CXFPort, address, operation string, request CXFMessage) (CXFMessage, error) {
	t.Helper()
	command := port.command("call", address)
	command.Set("operation", operation)
	for name, value := range map[string]string{"payload": request.Payload, "header": request.Header, "attachment": request.Attachment} {
		if value != "" {
			command.Set(name, value)
		}
	}
	answer, err := c.do(t, command)
	return CXFMessage{answer.Get("payload"), answer.Get("header"), answer.Get("attachment")}, err
}

// Seen returns why CXF's servers last refused a request, and the last SAML
// assertion that they accepted. Both start again empty.
func (c *CXF) Seen(t testing.TB) (refusal, assertion string) {
	t.Helper()
	answer, err := c.do(t, url.Values{"do": {"seen"}})
	require.NoError(t, err)
	return answer.Get("refusal"), answer.Get("assertion")
}

// Log returns the stack traces so far.
func (c *CXF) Log() string { return c.log.String() }

func (p CXFPort) command(verb, address string) url.Values {
	command := url.Values{
		"do": {verb}, "address": {address}, "wsdl": {p.WSDL}, "port": {p.Name}, "soap": {"1.1"},
		"service": {"{" + p.Service.Space + "}" + p.Service.Local},
	}
	if p.Version == soap.V12 {
		command.Set("soap", "1.2")
	}
	for name, value := range p.Properties {
		command.Set("property."+name, value)
	}
	return command
}

func (c *CXF) do(t testing.TB, command url.Values) (url.Values, error) {
	t.Helper()
	defer watchdog(c.cmd).Stop()
	_, err := fmt.Fprintln(c.in, command.Encode())
	require.NoError(t, err, c.Log())
	line, err := c.out.ReadString('\n')
	require.NoError(t, err, c.Log())
	answer, err := url.ParseQuery(strings.TrimSpace(line))
	require.NoError(t, err, line)
	if answer.Has("error") {
		return nil, errors.New(answer.Get("error"))
	}
	return answer, nil
}
