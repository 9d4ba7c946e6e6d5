package layering

import (
	"encoding/json"
	"os/exec"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/soapauth/soapauth/"

type goPackage struct {
	ImportPath string
	Standard   bool
	Deps       []string
}

var list = sync.OnceValues(exec.Command("go", "list", "-e", "-deps", "-json=ImportPath,Standard,Deps", module+"...").Output)

// graph returns every package that the module uses. Ours go by their folders.
func graph(t *testing.T) map[string]goPackage {
	t.Helper()
	out, err := list()
	require.NoError(t, err)
	packages := map[string]goPackage{}
	for decoder := json.NewDecoder(strings.NewReader(strings.ReplaceAll(string(out), module, "./"))); decoder.More(); {
		var p goPackage
		require.NoError(t, decoder.Decode(&p))
		packages[p.ImportPath] = p
	}
	return packages
}

func within(name string, trees ...string) bool {
	return slices.ContainsFunc(trees, func(tree string) bool { return name == tree || strings.HasPrefix(name, tree+"/") })
}

func TestImportsRunOneWay(t *testing.T) {
	layers := [][]string{
		{"./internal/xml/xmlscan", "./internal/xml/envelope", "./internal/xml/mimeparts", "./internal/xml/c14n", "./internal/xml/xmlsec"},
		{"./soap"},
		{"./wsauth"},
		{"./digest", "./identity"},
		{"./bridge", "./clientctx", "./serverctx"},
		{"./config"},
		{"./cmd", "./examples"},
	}
	layerOf := func(name string) int {
		return slices.IndexFunc(layers, func(trees []string) bool { return within(name, trees...) })
	}
	packages := graph(t)
	require.Contains(t, packages["./config"].Deps, "./soap")
	for name, p := range packages {
		// Other internal packages are judged through those that import them.
		if !within(name, ".") || layerOf(name) < 0 && within(name, "./internal") {
			continue
		}
		require.GreaterOrEqual(t, layerOf(name), 0, "%s has no layer", name)
		for _, dep := range p.Deps {
			assert.LessOrEqual(t, layerOf(dep), layerOf(name), "%s depends on %s", name, dep)
		}
	}
}

// An allow-list keeps out Redis, LDAP, SQL drivers, JOSE, OIDC, CEL, YAML,
// Prometheus and cobra, and whatever comes next.
func TestWrappingLinksLittle(t *testing.T) {
	allowed := []string{
		".", "golang.org/x/crypto", "golang.org/x/sync", "golang.org/x/sys", "golang.org/x/text", "github.com/beevik/etree",
		"github.com/russellhaering/goxmldsig", "github.com/jonboulle/clockwork", "software.sslmate.com/src/go-pkcs12",
	}
	packages := graph(t)
	foreign := func(name string) []string {
		require.NotEmpty(t, packages[name].Deps, name)
		return slices.DeleteFunc(slices.Clone(packages[name].Deps), func(dep string) bool {
			return packages[dep].Standard || within(dep, allowed...)
		})
	}
	for _, name := range []string{
		"clientctx", "serverctx", "bridge", "digest", "identity", "identity/filestore", "soap/wsdl", "wsauth/basic", "wsauth/keys",
		"wsauth/wss", "wsauth/wss/policy", "wsauth/wss/saml", "serverctx/servlet", "serverctx/servlet/form", "serverctx/servlet/httpauth",
	} {
		assert.Empty(t, foreign("./"+name), name)
	}
	assert.Contains(t, foreign("./config"), "github.com/redis/go-redis/v9", "the control")
}

func TestLibraryLinksNoTestCode(t *testing.T) {
	forTests := func(name string) bool {
		base := path.Base(name)
		return within(name, "testing", "net/http/httptest", "github.com/stretchr", "pgregory.net", "github.com/rogpeppe", "github.com/chromedp", "./interop") ||
			within(name, "./internal") && (strings.HasPrefix(base, "test") || strings.HasSuffix(base, "test"))
	}
	packages := graph(t)
	require.True(t, slices.ContainsFunc(packages["./internal/test/storetest"].Deps, forTests), "the control")
	for name, p := range packages {
		if within(name, ".") && !within(name, "./internal", "./cmd", "./examples") {
			for _, dep := range p.Deps {
				assert.False(t, forTests(dep), "%s depends on %s", name, dep)
			}
		}
	}
}
