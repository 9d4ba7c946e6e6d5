// Package testenv holds what the tests of several packages share.
package testenv

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"pgregory.net/rapid"
)

// Property checks prop with a fixed seed, unless -rapid.seed gives another.
// Call it before t.Parallel, since the seed is a flag.
func Property(t *testing.T, prop func(*rapid.T)) {
	t.Helper()
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			if err := f.Value.Set(value); err != nil {
				t.Fatal(err)
			}
		}
	}
	rapid.Check(t, prop)
}

// Root returns the top folder of the checkout, joined with path. It looks for
// the Makefile, since interop has a go.mod of its own.
func Root(t testing.TB, path ...string) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "Makefile")); err == nil {
			return filepath.Join(append([]string{dir}, path...)...)
		}
		if dir == filepath.Dir(dir) {
			t.Fatal("no Makefile above the working directory")
		}
		dir = filepath.Dir(dir)
	}
}

// Corpus returns a path in the corpus of public messages, which lies in
// $SOAPAUTH_CORPUS or beside the checkout. Without one the test fails in CI
// and is skipped elsewhere, because the corpus is not part of the project.
func Corpus(t testing.TB, path ...string) string {
	t.Helper()
	dir := os.Getenv("SOAPAUTH_CORPUS")
	if dir == "" {
		dir = Root(t, "..", "shared", "corpus")
	}
	if _, err := os.Stat(filepath.Join(dir, "MANIFEST.tsv")); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatalf("the corpus is missing: %v", err)
		}
		t.Skipf("set SOAPAUTH_CORPUS to run this test: %v", err)
	}
	return filepath.Join(append([]string{dir}, path...)...)
}
