package gateway

import (
	"fmt"
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// importing serves a schema at every URL, which names that URL and imports what is listed for it.
func importing(imports map[string][]string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		text := `<schema xmlns="http://www.w3.org/2001/XMLSchema" id="` + html.EscapeString(r.RequestURI) + `">`
		for _, location := range imports[r.RequestURI] {
			text += `<import schemaLocation="` + html.EscapeString(strings.Replace(location, "@", r.Host, 1)) + `"/>`
		}
		_, _ = fmt.Fprint(w, text, "</schema>")
	}
}

func importsOf(document string) (locations []string) {
	for _, match := range regexp.MustCompile(`schemaLocation="(.*?)"`).FindAllStringSubmatch(document, -1) {
		locations = append(locations, strings.TrimPrefix(html.UnescapeString(match[1]), here))
	}
	return locations
}

func TestImportsAreServedWhereverTheyAreNamed(t *testing.T) {
	u := newUpstream(t, importing(map[string][]string{
		"/ws/orders?wsdl": {"http://@/ws/orders?xsd=../base.xsd", "types/a.xsd", "http://@/files?id=1&v=2", "http://other.test/b.xsd"},
		"/ws/types/a.xsd": {"../b.xsd", "a.xsd"},
	}))
	open := func() *fixture { return withAnn(t, u.URL+"/ws/orders", "--require", "basic") }
	f := open()
	locations := importsOf(f.get("/shop?wsdl").Body.String())
	require.Len(t, locations, 4)
	assert.Equal(t, "http://other.test/b.xsd", locations[3])
	nested := importsOf(f.get(locations[1]).Body.String())
	require.Len(t, nested, 2)
	for location, source := range map[string]string{
		"/shop?xsd=..%2Fbase.xsd": "/ws/orders?xsd=../base.xsd", locations[0]: "/ws/orders?xsd=../base.xsd",
		locations[1]: "/ws/types/a.xsd", locations[2]: "/files?id=1&amp;v=2", nested[0]: "/ws/b.xsd",
	} {
		assert.Contains(t, f.get(location).Body.String(), `id="`+source+`"`)
		assert.Contains(t, open().get(location).Body.String(), `id="`+source+`"`, "a gateway that has not served the WSDL")
	}

	assert.Equal(t, 404, f.get("/shop?xsd=../secret.xsd").Code)
	calls := u.count()
	for _, target := range []string{"/shop?xsd=../secret.xsd", "/shop?xsd=import/00", "/shop?wsdl=http://other.test/b.xsd"} {
		assert.Equal(t, 404, f.get(target).Code, target)
		assert.Equal(t, errNotImported.Error(), f.audit(t)["reason"])
	}
	assert.Equal(t, 405, f.get("/ws/types/a.xsd").Code)
	assert.Equal(t, calls, u.count())
	for _, r := range u.requests {
		assert.NotContains(t, r.RequestURI, "secret")
	}
}

func TestAnImportDoesNotCrossAFence(t *testing.T) {
	u := newUpstream(t, importing(map[string][]string{"/shop?wsdl": {"/staff/a.xsd", "/common/a.xsd"}}))
	f := start(t, "--config", write(t, `version: 1
stores: {s: {memory: {ann: {password: {file: `+write(t, "secret")+`}}}}}
applications:
  shop: {path: /shop, upstream: "`+u.URL+`", http: {require: http-basic}}
  staff: {path: /staff, upstream: "`+u.URL+`", http: {require: http-basic, roles: admin}}
`))
	locations := importsOf(f.get("/shop?wsdl", "Authorization", annsBasic).Body.String())
	require.Len(t, locations, 2)
	assert.Equal(t, "/staff/a.xsd", locations[0])
	assert.Equal(t, 401, f.get(locations[1]).Code)
	assert.Contains(t, f.get(locations[1], "Authorization", annsBasic).Body.String(), `id="/common/a.xsd"`)
}
