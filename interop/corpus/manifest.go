//go:build interop

// Package corpus reads the manifest of the corpus of public messages.
package corpus

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
)

// Entry is a row of the manifest. What the row leaves out is zero.
type Entry struct {
	File        string    // from the corpus's root, with slashes
	Stack       string    // that produced the file
	Expected    string    // facts, separated by "; "
	Clock       time.Time // at which the message was valid
	Certificate string    // a file, or a word on where the certificate is
	SignedParts string    // name=id, separated by blanks
}

// Entries returns the rows for the files of a folder, such as "plain". It fails
// the test if there are none.
func Entries(t testing.TB, folder string) []Entry {
	t.Helper()
	lines := strings.Split(strings.TrimRight(string(Read(t, "MANIFEST.tsv")), "\n"), "\n")
	columns := strings.Split(lines[0], "\t")
	var entries []Entry
	for _, line := range lines[1:] {
		if !strings.HasPrefix(line, folder+"/") {
			continue
		}
		cells := strings.Split(line, "\t")
		require.Len(t, cells, len(columns), line)
		cell := func(column string) string {
			require.Contains(t, columns, column)
			if value := cells[slices.Index(columns, column)]; value != "-" {
				return value
			}
			return ""
		}
		e := Entry{
			File: cell("file"), Stack: cell("producing_stack"), Expected: cell("expected_result"),
			Certificate: cell("certificate_file"), SignedParts: cell("signed_part_ids"),
		}
		if clock := cell("clock"); clock != "" {
			var err error
			e.Clock, err = time.Parse(time.RFC3339, clock)
			require.NoError(t, err, e.File)
		}
		entries = append(entries, e)
	}
	require.NotEmpty(t, entries, "no rows for %s/", folder)
	return entries
}

// Read returns the bytes of a file that the manifest names.
func Read(t testing.TB, file string) []byte {
	t.Helper()
	data, err := os.ReadFile(testenv.Corpus(t, filepath.FromSlash(file)))
	require.NoError(t, err)
	return data
}
