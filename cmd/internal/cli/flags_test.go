package cli

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/cmd/internal/echo"
	"github.com/soapauth/soapauth/internal/test/settingtest"
)

func flagRows(t *testing.T) []settingtest.Row {
	rows := settingtest.Read(t, "testdata/tables/flags.txt")
	// The flags for securing a message mean the same to three commands.
	for _, row := range settingtest.Read(t, "testdata/tables/sender-flags.txt") {
		for _, form := range [][2]string{{"secure --auth ", ""}, {"call $UP --auth ", ""}, {"proxy --upstream $UP --send ", " ; call $S"}} {
			own := row
			own.Name, own.With, own.Without = form[0][:4]+row.Name, form[0]+row.With+form[1], form[0]+row.Without+form[1]
			rows = append(rows, own)
		}
	}
	return rows
}

// Each row about the proxy's flags must hold for the file that they print, kept in another folder.
func TestPrintedConfigBehavesAsItsFlags(t *testing.T) {
	file := filepath.Join(t.TempDir(), "printed.yaml")
	byFlags := regexp.MustCompile(`(proxy --upstream .*?)( ; |$)`)
	byFile := "$1 --print-config | save " + file + " ; check " + file + " ; proxy --config " + file + "$2"
	var rows []settingtest.Row
	for _, row := range flagRows(t) {
		if byFlags.MatchString(row.With) && !row.IsElsewhere() {
			row.With, row.Without = byFlags.ReplaceAllString(row.With, byFile), byFlags.ReplaceAllString(row.Without, byFile)
			rows = append(rows, row)
		}
	}
	require.Greater(t, len(rows), 70)
	runRows(t, rows, func(t *testing.T, transcript string, isControl bool) {
		if !isControl {
			require.Contains(t, transcript, "printed.yaml is valid")
			require.NotRegexp(t, "has no effect|exit 2", transcript)
		}
	})
}

func TestEachFlagTakesEffect(t *testing.T) {
	rows := flagRows(t)
	var covered []string
	for _, row := range rows {
		covered = append(covered, changedFlags(row)...)
	}
	for _, cmd := range append(Command().Commands(), echo.Command()) {
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if flag := cmd.Name() + " --" + f.Name; !slices.Contains(covered, flag) {
				t.Errorf("no row shows that %s takes effect", flag)
			}
		})
	}
	runRows(t, rows, func(t *testing.T, transcript string, isControl bool) {
		if !isControl {
			require.NotRegexp(t, "has no effect|exit 2", transcript)
		}
	})
}

func TestEachGatewayKeyTakesEffect(t *testing.T) {
	runRows(t, settingtest.Read(t, "testdata/tables/gateway-keys.txt"), nil)
}

func TestFlagsAndYAMLKeepTheirReleasedDifferences(t *testing.T) {
	runRows(t, settingtest.Read(t, "testdata/tables/differences.txt"), nil)
}

func TestAFlagWithoutEffectIsNamedOnce(t *testing.T) {
	runRows(t, settingtest.Read(t, "testdata/tables/unused-flags.txt"), func(t *testing.T, transcript string, _ bool) {
		for line := range strings.Lines(transcript) {
			if strings.HasPrefix(line, "soapauth: ") {
				require.Equal(t, 1, strings.Count(transcript, line), line)
			}
		}
	})
}

// runRows shows each transcript to also, unless that is nil.
func runRows(t *testing.T, rows []settingtest.Row, also func(t *testing.T, transcript string, isControl bool)) {
	s := newShell(t)
	for _, row := range rows {
		t.Run(row.Name, func(t *testing.T) {
			var names []string
			for _, flag := range changedFlags(row) {
				names = append(names, strings.Fields(flag)[1])
			}
			row.Check(t, names, func(script string, isControl bool) string {
				transcript := s.run(t, script)
				require.NotContains(t, transcript, "protects nothing", "the library warns of what a command passed to it")
				if also != nil {
					also(t, transcript, isControl)
				}
				return transcript
			})
		})
	}
}

// changedFlags returns "COMMAND --FLAG" for each flag that differs between a row's two scripts.
func changedFlags(row settingtest.Row) (changed []string) {
	without := flagsOf(row.Without)
	for flag, value := range flagsOf(row.With) {
		if value != without[flag] {
			changed = append(changed, flag)
		}
	}
	return changed
}

func flagsOf(script string) map[string]string {
	flags := map[string]string{}
	for step := range strings.SplitSeq(strings.ReplaceAll(script, " | ", " ; "), " ; ") {
		parts := strings.Split(step, " --")
		for _, part := range parts[1:] {
			words := strings.Fields(part)
			flags[strings.Fields(parts[0])[0]+" --"+words[0]] += strings.Join(words, " ")
		}
	}
	return flags
}
