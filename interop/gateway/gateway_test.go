//go:build interop

// Package gateway_test runs the gateway as it is deployed: two replicas on
// Redis, with users in OpenLDAP, before a PHP SoapServer.
package gateway_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const whoAmI = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><o:whoAmI xmlns:o="urn:orders"/></s:Body></s:Envelope>`

const configFile = `version: 1
stores:
  directory:
    ldap:
      url: %s
      tls: {ca: %s}
      bind-dn: ` + harness.LDAPServiceDN + `
      bind-dn-password: {env: LDAP_PASSWORD}
      caller-search-base: ` + harness.LDAPPeople + `
      group-search-base: ` + harness.LDAPGroups + `
applications:
  orders:
    path: /orders
    upstream: %s
    require: username-text
    allow-wsdl: true
    namespace: urn:orders
    role-mapping: {managers: [admin]}
    operations:
      whoAmI: authenticated
      cancelAll: {roles: [admin]}
`

type replica struct {
	*harness.Server
	cmd *exec.Cmd
}

func (r replica) reload(t *testing.T, logged string) {
	before := strings.Count(r.Log(), logged)
	require.NoError(t, r.cmd.Process.Signal(syscall.SIGHUP))
	r.Await(t, func() bool { return strings.Count(r.Log(), logged) > before })
}

// post returns the status and the body, or the error, as one text.
func post(transport http.RoundTripper, url, body string, header http.Header) string {
	request, err := http.NewRequest(http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return err.Error()
	}
	for name, values := range header {
		request.Header[name] = values
	}
	request.Header.Set("Content-Type", "text/xml")
	response, err := transport.RoundTrip(request)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return fmt.Sprintf("%d %s", response.StatusCode, text)
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestPHPBehindTwoReplicas(t *testing.T) {
	directory := harness.LDAP(t, harness.LDAPPerson("ann", "anns")+harness.LDAPPerson("bob", "bobs")+harness.LDAPGroup("managers", "ann"))
	redis, address := harness.Redis(t), harness.FreeAddress(t)
	harness.Start(t, exec.Command("php", "-S", address, "testdata/orders.php"), address)
	php, file := "http://"+address+"/", filepath.Join(t.TempDir(), "soapauth.yaml")
	config := fmt.Sprintf(configFile, directory.TLSURL, directory.CAFile, php)
	save := func(text string) { require.NoError(t, os.WriteFile(file, []byte(text), 0o600)) }
	save(config)
	var replicas [2]replica
	for i := range replicas {
		cmd := exec.Command(harness.Binary(t, "soapauth"), "proxy", "--listen", "127.0.0.1:0", "--config", file, "--redis", redis.URL)
		cmd.Env = append(os.Environ(), "LDAP_PASSWORD="+harness.LDAPServicePassword)
		replicas[i] = replica{harness.Listen(t, cmd), cmd}
	}
	network := &http.Transport{}
	asBob := func(base http.RoundTripper) http.RoundTripper {
		transport, err := clientctx.NewTransport(base, &wss.Client{
			User: "bob", Password: "bobs", Send: wss.Send{Actions: []wss.Action{wss.UsernameText}, TextNonce: true},
		})
		require.NoError(t, err)
		return transport
	}

	t.Run("zeep calls from the rewritten WSDL", func(t *testing.T) {
		zeep := func(r replica, user, password string) map[string]string {
			cmd := harness.Python(t, "../gateway/testdata/orders_client.py", r.URL+"/orders?wsdl", user, password)
			return harness.JSON[map[string]string](t, cmd)
		}
		assert.Equal(t, map[string]string{"whoAmI": "ann/managers", "cancelAll": "cancelled"}, zeep(replicas[0], "ann", "anns"))
		assert.Equal(t, map[string]string{"whoAmI": "bob/", "cancelAll": "fault: Access denied"}, zeep(replicas[1], "bob", "bobs"))
		assert.Contains(t, zeep(replicas[1], "ann", "wrong")["whoAmI"], "fault: ")
		replicas[1].Await(t, func() bool { return strings.Contains(replicas[1].Log(), `"claimed":"ann"`) })
	})

	t.Run("spoofed headers are removed", func(t *testing.T) {
		for _, name := range []string{"X-Soapauth-Groups", "x_soapauth_groups", "X.Soapauth.Groups"} {
			header := http.Header{name: {"managers"}, "X_Soapauth_User": {"ann"}, "Connection": {"X-Soapauth-User"}}
			require.Contains(t, post(network, php, whoAmI, header), "/managers<", "PHP itself believes %s", name)
			assert.Contains(t, post(asBob(network), replicas[0].URL+"/orders", whoAmI, header), ">bob/<")
		}
	})

	t.Run("a message sent to both passes once", func(t *testing.T) {
		for range 10 {
			var secured []byte
			post(asBob(transportFunc(func(r *http.Request) (*http.Response, error) {
				secured, _ = io.ReadAll(r.Body)
				return nil, io.EOF
			})), replicas[0].URL, whoAmI, nil)
			answers := make(chan string)
			for _, r := range replicas {
				go func() { answers <- post(network, r.URL+"/orders", string(secured), nil) }()
			}
			both := <-answers + <-answers
			require.Equal(t, 1, strings.Count(both, ">bob/<"), both)
		}
		replicas[0].Await(t, func() bool { return strings.Contains(replicas[0].Log()+replicas[1].Log(), "replayed") })
	})

	t.Run("SIGHUP drops no call", func(t *testing.T) {
		var done atomic.Bool
		var calls atomic.Int64
		var callers sync.WaitGroup
		defer callers.Wait()
		defer done.Store(true)
		bob := asBob(network)
		for i := range 4 {
			callers.Go(func() {
				for !done.Load() {
					assert.Contains(t, post(bob, replicas[i%2].URL+"/orders", whoAmI, nil), ">bob/<")
					calls.Add(1)
				}
			})
		}
		added := config + "  added: {path: /added, upstream: \"" + php + "\", require: username-text}\n"
		for _, step := range [][2]string{{added, "config reloaded"}, {config, "config reloaded"}, {added, "config reloaded"}, {"version: [", "old config stays"}} {
			save(step[0])
			for _, r := range replicas {
				goal := calls.Load() + 10
				r.reload(t, step[1])
				r.Await(t, func() bool { return calls.Load() >= goal })
			}
		}
		assert.Contains(t, post(bob, replicas[1].URL+"/added", whoAmI, nil), ">bob/<")
	})

	network.CloseIdleConnections()
	for _, r := range replicas {
		require.NoError(t, r.Stop())
		assert.NotContains(t, r.Log(), "bobs")
	}
}
