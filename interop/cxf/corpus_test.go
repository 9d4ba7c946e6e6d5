//go:build interop

package cxf_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// A tally counts bindings, and keeps a line for each failure.
type tally struct {
	all, itself     int
	tried, to, from int
	// alone counts those of from in which our endpoint served one operation at a time.
	alone    int
	failures []string
}

func (n *tally) add(name string, c contract, result trial) {
	count := func(passed *int, direction string, err error) {
		if err == nil {
			*passed++
		} else {
			n.failures = append(n.failures, fmt.Sprintf("%s, %s: %v", name, direction, err))
		}
	}
	n.all++
	count(&n.itself, "CXF to itself", result.itself.err)
	if c.supported() {
		n.tried++
		count(&n.to, "us to CXF", result.to.err)
		count(&n.from, "CXF to us", result.from.err)
		if result.from.err == nil && slices.ContainsFunc(c.defs.Bindings[0].Operations, c.sharesElement) {
			n.alone++
		}
	}
}

func (n *tally) String() string {
	return fmt.Sprintf("CXF to itself: %d of %d bindings\nus to CXF: %d of %d\nCXF to us: %d of %d, %d of them one operation at a time\n%s",
		n.itself, n.all, n.to, n.tried, n.from, n.tried, n.alone, strings.Join(n.failures, "\n"))
}

// TestCorpus runs every binding of CXF's own tests from CXF to itself, and those
// that we support both ways. Run it with -v for the counts and the causes.
func TestCorpus(t *testing.T) {
	t.Parallel()
	folder := testenv.Corpus(t, "cxf")
	s := startStage(t)
	var counts tally
	found := 0
	features := []string{"TransportBinding", "AsymmetricBinding", "SymmetricBinding", "RequireDerivedKeys", "SecureConversationToken", "IssuedToken"}
	working := map[string]int{}
	require.NoError(t, fs.WalkDir(os.DirFS(folder), ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(name) != ".wsdl" {
			return err
		}
		file := filepath.Join(folder, name)
		for _, el := range readXML(t, file).Root().SelectElements("binding") {
			binding := el.SelectAttrValue("name", "")
			found++
			t.Run(name+"/"+binding, func(t *testing.T) {
				c := readContract(t, isolate(t, file, binding, s.sts))
				result := s.tryEachPolicy(t, c)
				if strings.Contains(fmt.Sprint(result.itself.err), "BSP:") { // The policy itself breaks the Basic Security Profile.
					c.port.Properties = map[string]string{"ws-security.is-bsp-compliant": "false"}
					result = s.tryEachPolicy(t, c)
				}
				counts.add(name+" "+binding, c, result)
				for _, feature := range features {
					if result.itself.err == nil && c.mentions(feature) {
						working[feature]++
					}
				}
				if result.itself.err == nil {
					assert.NoError(t, result.to.err, "us to CXF: %+v", result.to.wire)
				}
				// We support some policies on a client only, and an endpoint says so when it starts.
				if result.itself.err == nil && !errors.Is(result.from.err, policy.ErrUnsupported) {
					assert.NoError(t, result.from.err, "CXF to us: %+v", result.from.wire)
				}
			})
		}
		return nil
	}))
	t.Log("\n" + counts.String())
	if counts.all < found { // The flag -run has chosen some.
		return
	}
	// A broken driver would fail against itself, and so excuse every failure.
	assert.GreaterOrEqual(t, counts.itself, counts.all*3/4, "CXF fails against itself too often")
	for _, feature := range features {
		t.Logf("CXF to itself with %s: %d", feature, working[feature])
		assert.Positive(t, working[feature], feature)
	}
}

// tryEachPolicy calls one operation for each policy that the binding's operations
// have, and keeps the first failure of each leg.
func (s stage) tryEachPolicy(t *testing.T, c contract) trial {
	operations := c.defs.Bindings[0].Operations
	chosen := operations[:1]
	if c.supported() {
		chosen = nil
		for _, group := range c.description.Groups {
			i := slices.IndexFunc(operations, func(op *wsdl.Operation) bool { return op.Name == group.Operations[0].Name })
			chosen = append(chosen, operations[i])
		}
	}
	var first trial
	for _, op := range chosen {
		result := s.try(t, c, op, requestFor(op, "21"))
		first = trial{first.itself.orElse(result.itself), first.to.orElse(result.to), first.from.orElse(result.from)}
	}
	return first
}

// orElse returns l if it failed.
func (l leg) orElse(next leg) leg {
	if l.err != nil {
		return l
	}
	return next
}
