//go:build interop

// Package request checks "soapauth request" against xmllint and zeep.
package request

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
)

type report struct {
	Counts   map[string]int
	Failures []string
}

func compare(t *testing.T, folder string) report {
	r := harness.JSON[report](t, exec.Command("/usr/bin/python3", "testdata/compare.py", harness.Binary(t, "soapauth"), t.TempDir(), folder))
	t.Log(r.Counts)
	assert.Empty(t, r.Failures)
	return r
}

func TestRequestsOfOurOwnSchemas(t *testing.T) {
	r := compare(t, testenv.Root(t, "cmd", "internal", "schema", "testdata"))
	assert.GreaterOrEqual(t, r.Counts["valid skeletons"], 3)
	assert.GreaterOrEqual(t, r.Counts["same as zeep"], 3)
}

func TestRequestsOfTheCorpus(t *testing.T) {
	r := compare(t, testenv.Corpus(t))
	assert.Greater(t, r.Counts["valid skeletons"], 80)
	assert.Greater(t, r.Counts["same as zeep"], 80)
}
