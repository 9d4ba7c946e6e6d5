//go:build interop

package attributes_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/interop/harness"
)

func TestLDAPAttributesFromAConfigFile(t *testing.T) {
	t.Parallel()
	var people string
	for name, more := range map[string]string{"sally": "title: doctor\nl: east", "tom": "title: porter\nl: east", "una": "title: doctor\nl: west"} {
		people += fmt.Sprintf("dn: uid=%s,%s\nobjectClass: inetOrgPerson\ncn: x\nsn: x\nuserPassword: broccoli\n%s\n\n", name, harness.LDAPPeople, more)
	}
	path := filepath.Join(t.TempDir(), "soapauth.yaml")
	require.NoError(t, os.WriteFile(path, fmt.Appendf(nil, `version: 1
stores: {staff: {ldap: {url: &url %q, caller-base-dn: &people %q, attributes: title}}}
attributes:
  providers:
    login: {bound: *url}
    directory: {ldap: {url: *url, search-base: *people, bind-dn: %q, bind-dn-password: {env: PASSWORD}}}
  names: {title: login, ward: {from: {directory: l}}}
applications: {a: {http: {require: http-basic, when: attr.title == "doctor" && attr.ward == "east"}}}
`, harness.LDAP(t, people).URL, harness.LDAPPeople, harness.LDAPServiceDN), 0o600))
	cfg, err := config.Load(path, config.Options{LookupEnv: func(string) (string, bool) { return harness.LDAPServicePassword, true }})
	require.NoError(t, err)
	defer cfg.Close()
	handler, err := cfg.Protect("a", http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	require.NoError(t, err)
	for user, status := range map[string]int{"sally": http.StatusOK, "tom": http.StatusForbidden, "una": http.StatusForbidden} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "https://127.0.0.1/", nil)
		r.SetBasicAuth(user, "broccoli")
		handler.ServeHTTP(w, r)
		assert.Equal(t, status, w.Code, user)
	}
}
