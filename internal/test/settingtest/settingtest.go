// Package settingtest reads the tables that show each flag and each config key
// to take effect. Every row is run with its setting and without, and only the
// first transcript may fit the row's pattern. So a row fails if its setting is
// ignored, and also if it shows nothing about the setting.
//
// A table has these kinds of line:
//
//	# a comment
//	let $NAME TEXT       $NAME stands for TEXT in the lines below
//	in TEXT              the set-up of the rows below, with @ for the place of a row's text
//	do STEPS             what they do with it, if the set-up does not say
//	    TEXT => PATTERN  a row, indented; !PATTERN must fit only the second transcript
//	    TEXT => see FILE [TEST]  another test covers the setting
//
// The setting is the row's whole TEXT, unless <<WITH>> or <<WITH||WITHOUT>> marks it.
package settingtest

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
)

// A Row is one set-up, with its setting and without.
type Row struct {
	// Name is the row's line number and text.
	Name          string
	With, Without string
	Steps         string
	want, root    string
}

var (
	marked   = regexp.MustCompile(`<<(.*?)(?:\|\|(.*?))?>>`)
	variable = regexp.MustCompile(`\$[A-Z]+`)
)

// Read returns the rows of a file.
func Read(t *testing.T, path string) (rows []Row) {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	root := testenv.Root(t)
	var setUp, steps string
	variables := map[string]string{}
	for i, written := range strings.Split(string(data), "\n") {
		line := variable.ReplaceAllStringFunc(written, func(name string) string {
			if text, defined := variables[name]; defined {
				return text
			}
			return name
		})
		word, rest, _ := strings.Cut(line, " ")
		switch {
		case line == "" || word == "#":
		case word == "let":
			name, text, _ := strings.Cut(rest, " ")
			variables[name] = text
		case word == "in":
			setUp = rest
		case word == "do":
			steps = rest
		default:
			text, want, isRow := strings.Cut(line, " => ")
			require.True(t, isRow && word == "", "%s:%d is no row", path, i+1)
			if text = strings.TrimSpace(text); !marked.MatchString(setUp + text) {
				text = "<<" + text + ">>"
			}
			whole := strings.ReplaceAll(setUp, "@", text)
			rows = append(rows, Row{
				Name: fmt.Sprint(i+1, " ", strings.Fields(written)[0]), Steps: steps, want: strings.TrimSpace(want), root: root,
				With: marked.ReplaceAllString(whole, "$1"), Without: marked.ReplaceAllString(whole, "$2"),
			})
		}
	}
	return rows
}

// IsElsewhere reports whether another test stands for the row.
func (r Row) IsElsewhere() bool { return strings.HasPrefix(r.want, "see ") }

// Check runs the row twice. If another test stands for it, Check demands that
// this test exists, and that its file mentions each of names.
func (r Row) Check(t *testing.T, names []string, run func(setUp string, isControl bool) (transcript string)) {
	if other, elsewhere := strings.CutPrefix(r.want, "see "); elsewhere {
		file, test, isGo := strings.Cut(other, " ")
		source, err := os.ReadFile(filepath.Join(r.root, file))
		require.NoError(t, err)
		if isGo {
			names = append(names, "func "+test+"(")
		}
		for _, name := range names {
			require.True(t, strings.Contains(string(source), name), "%s lacks %s", file, name)
		}
		return
	}
	text, inverted := strings.CutPrefix(r.want, "!")
	pattern := regexp.MustCompile("(?s)" + text)
	if transcript := run(r.With, false); pattern.MatchString(transcript) == inverted {
		t.Fatalf("with the setting, want %s\n%s\n%s", r.want, r.With, transcript)
	}
	if transcript := run(r.Without, true); pattern.MatchString(transcript) != inverted {
		t.Fatalf("without the setting, %s holds too\n%s\n%s", r.want, r.Without, transcript)
	}
}
