package gateway

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

const wsdl = `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:a="http://schemas.xmlsoap.org/wsdl/soap/"
 xmlns:b="http://schemas.xmlsoap.org/wsdl/soap12/" xmlns:x="http://www.w3.org/2001/XMLSchema" targetNamespace="http://inside/orders">
<!-- é <a:address location="http://inside/orders"/> -->
<types><x:schema><x:import schemaLocation="@?xsd=1"/><x:import schemaLocation="http://inside/other.xsd"/></x:schema></types>
<service><port><a:address location="@"/></port><port><b:address location = '@'/>
<EndpointReference xmlns="http://www.w3.org/2005/08/addressing"><Address>@</Address></EndpointReference></port></service></definitions>`

func wsdlAt(address string) string { return strings.ReplaceAll(wsdl, "@", address) }

func TestWSDLAddressesAreRewritten(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/xml; charset=iso-8859-1")
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = io.WriteString(w, gzipped(strings.ReplaceAll(wsdlAt("http://inside/orders"), "é", "\xe9")))
	})
	f := withAnn(t, u.URL+"/orders", "--require", "basic")
	assert.Equal(t, wsdlAt(here+"/shop"), f.get("/shop?WSDL", "X_Soapauth_User", "spoofed").Body.String())
	got, _ := u.last(t)
	assert.Equal(t, "/orders?WSDL", got.RequestURI)
	assert.Equal(t, http.Header{"User-Agent": {"Go-http-client/1.1"}}, got.Header)

	r := request(http.MethodGet, "/?xsd=1", "")
	r.Host = "a'&b"
	assert.Equal(t, wsdlAt("http://a&apos;&amp;b/"), f.do(r).Body.String())
	got, _ = u.last(t)
	assert.Equal(t, "/orders?xsd=1", got.RequestURI)

	for public, want := range map[string]string{"https://out.test": "https://out.test/shop", "https://out.test/v1": "https://out.test/v1"} {
		f = withAnn(t, u.URL+"/orders", "--require", "basic", "--public-url", public)
		assert.Equal(t, wsdlAt(want), f.get("/shop?wsdl").Body.String())
	}
}

func TestOnlyADescriptionPassesUnauthenticated(t *testing.T) {
	f := withAnn(t, newUpstream(t, answer).URL, "--require", "basic")
	w := f.get("/?wsdl")
	assert.Equal(t, 502, w.Code)
	assert.NotContains(t, w.Body.String(), "urn:orders")
	assert.Contains(t, f.audit(t)["reason"], "neither a WSDL nor a schema")
}

func FuzzRewriteAddresses(f *testing.F) {
	f.Add(wsdlAt("http://inside/orders"), `"'<&`)
	f.Fuzz(func(t *testing.T, document, host string) {
		d := description{&route{passesPath: len(host)%2 == 0}, &url.URL{Path: "/orders"}, &url.URL{Scheme: "http", Host: host}}
		out, _, err := d.rewriteAddresses([]byte(document), d.endpoint)
		if err == nil {
			_, err = xmlscan.ParseTree(out, xmlscan.Limits{})
			require.NoError(t, err)
		}
	})
}

func TestWSDLAddressesKeepTheirPathsIfTheUpstreamHasNone(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, wsdlAt("http://"+r.Host+"/orders"))
	})
	assert.Equal(t, wsdlAt(here+"/orders"), withAnn(t, u.URL, "--require", "basic").get("/shop?wsdl").Body.String())
	got, _ := u.last(t)
	assert.Equal(t, "/shop?wsdl", got.RequestURI)
	f := withAnn(t, u.URL, "--require", "basic", "--public-url", "https://out.test/v1")
	assert.Equal(t, wsdlAt("https://out.test/v1/orders"), f.get("/shop?wsdl").Body.String())
}
