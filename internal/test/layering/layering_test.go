package layering

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
)

const module = "github.com/soapauth/soapauth/"

// layers lists the trees of packages from the lowest up. A package may import
// its own layer and those below.
var layers = [][]string{
	{"./internal/base"},
	{"./internal/xml"},
	{"./soap"},
	{"./wsauth", "./internal/auth"},
	{"./digest", "./identity"},
	{"./bridge", "./clientctx", "./serverctx"},
	{"./internal/setup"},
	{"./config"},
	{"./cmd", "./examples"},
	{"./internal/test"},
	{"./interop"},
}

type goPackage struct {
	ImportPath                               string
	Standard                                 bool
	Deps, Imports, TestImports, XTestImports []string
}

// list returns what `go list` finds in the main module. Our packages go by their folders.
func list(t *testing.T, args ...string) map[string]goPackage {
	t.Helper()
	command := exec.Command("go", append([]string{"list", "-e", "-json=ImportPath,Standard,Deps,Imports,TestImports,XTestImports"}, args...)...)
	command.Dir = testenv.Root(t)
	out, err := command.Output()
	require.NoError(t, err)
	packages := map[string]goPackage{}
	decoder := json.NewDecoder(bytes.NewReader(bytes.ReplaceAll(out, []byte(module), []byte("./"))))
	for decoder.More() {
		var p goPackage
		require.NoError(t, decoder.Decode(&p))
		packages[p.ImportPath] = p
	}
	return packages
}

// graph returns every package that the main module uses.
func graph(t *testing.T) map[string]goPackage { return list(t, "-deps", "./...") }

func within(name string, trees ...string) bool {
	return slices.ContainsFunc(trees, func(tree string) bool { return name == tree || strings.HasPrefix(name, tree+"/") })
}

func layerOf(name string) int {
	return slices.IndexFunc(layers, func(trees []string) bool { return within(name, trees...) })
}

// breaches lets a package's tests import any layer but interop, so that they can use a runtime and the helpers.
func breaches(p goPackage) []string {
	if layerOf(p.ImportPath) < 0 {
		return []string{p.ImportPath + " has no layer"}
	}
	var found []string
	for _, imported := range p.Imports {
		if layerOf(imported) > layerOf(p.ImportPath) {
			found = append(found, fmt.Sprintf("%s imports %s", p.ImportPath, imported))
		}
	}
	for _, imported := range slices.Concat(p.TestImports, p.XTestImports) {
		if within(imported, "./interop") && !within(p.ImportPath, "./interop") {
			found = append(found, fmt.Sprintf("a test of %s imports %s", p.ImportPath, imported))
		}
	}
	return found
}

func TestImportsRunOneWay(t *testing.T) {
	packages := list(t, "-tags=interop,sqlite", "./...")
	require.Contains(t, packages["./config"].Imports, "./soap")
	for _, p := range packages {
		assert.Empty(t, breaches(p))
	}
}

func TestBreachesAreFound(t *testing.T) {
	for want, p := range map[string]goPackage{
		"./internal/new has no layer":                {ImportPath: "./internal/new"},
		"./internal/xml/c14n imports ./soap":         {ImportPath: "./internal/xml/c14n", Imports: []string{"fmt", "./internal/base/nonce", "./soap"}},
		"./cmd/soapauth imports ./internal/test/x":   {ImportPath: "./cmd/soapauth", Imports: []string{"./config", "./internal/test/x"}},
		"a test of ./soap imports ./interop/harness": {ImportPath: "./soap", XTestImports: []string{"./serverctx", "./interop/harness"}},
	} {
		assert.Equal(t, []string{want}, breaches(p))
	}
}

func TestTheJudgeSeesNoXML(t *testing.T) {
	packages := graph(t)
	for _, name := range []string{"./wsauth/wss/internal/judge", "./wsauth/wss/internal/evidence"} {
		require.NotEmpty(t, packages[name].Imports)
		for _, imported := range packages[name].Imports {
			// Of WS-Addressing they ask only which names it defines.
			readsXML := within(imported, "./internal/xml", "./wsauth/wss/internal/header", "./wsauth/wss/internal/token") && imported != "./internal/xml/addressing"
			assert.False(t, readsXML || imported == "context", "%s imports %s", name, imported)
		}
	}
}

// These make up half of the time that the commands take to compile.
func TestTheDemoCompilesLittle(t *testing.T) {
	full, demo := graph(t), list(t, "-tags=soapauth_demo", "-deps", "./cmd/soapauth", "./cmd/soapauth-echo")
	require.Contains(t, demo, "./config")
	for _, name := range []string{
		"modernc.org/sqlite", "github.com/jackc/pgx/v5", "github.com/redis/go-redis/v9", "cel.dev/cel-go/cel",
		"github.com/prometheus/client_golang/prometheus",
	} {
		assert.Contains(t, full["./cmd/soapauth"].Deps, name)
		assert.Empty(t, demo[name].ImportPath, "the demo compiles it")
	}
}

// An allow-list keeps out Redis, LDAP, SQL drivers, JOSE, OIDC, CEL, YAML,
// Prometheus and cobra, and whatever comes next.
func TestWrappingLinksLittle(t *testing.T) {
	allowed := []string{
		".", "golang.org/x/crypto", "golang.org/x/sync", "golang.org/x/sys", "golang.org/x/text", "github.com/beevik/etree",
		"github.com/russellhaering/goxmldsig", "github.com/jonboulle/clockwork", "software.sslmate.com/src/go-pkcs12",
		"github.com/pavlo-v-chernykh/keystore-go/v4", "github.com/youmark/pkcs8",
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
		return within(name, "testing", "net/http/httptest", "github.com/stretchr", "pgregory.net", "github.com/rogpeppe", "./internal/test", "./internal/auth/testpki")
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
