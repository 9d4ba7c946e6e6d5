package doctest_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
)

// checkers has an entry for each language that a block may be in.
func (p *project) checkers() map[string]func(block) error {
	return map[string]func(block) error{
		"go":    p.checkGo,
		"yaml":  checkYAML,
		"sh":    func(block) error { return nil }, // TestShellBlocks runs a page's blocks together.
		"nginx": func(block) error { return nil }, // The tests in interop/nginx run it.
		"text":  func(block) error { return errors.New("output must follow the go or sh block that prints it") },
	}
}

func (p *project) checkPage(pg *page) error {
	errs := []error{pg.checkLinks(), p.checkCitations(pg)}
	for _, b := range pg.blocks {
		err := fmt.Errorf("no checker is registered for the language %q", b.language)
		if check := p.checkers()[b.language]; check != nil {
			err = check(b)
		}
		errs = append(errs, pg.errorAt(b, err))
	}
	return errors.Join(errs...)
}

func load(t *testing.T) (*project, []*page) {
	p, err := loadProject(testenv.Root(t))
	require.NoError(t, err)
	pages, err := p.readPages()
	require.NoError(t, err)
	return p, pages
}

// readPages returns the README, SECURITY.md and then the pages at any depth of docs/.
func (p *project) readPages() ([]*page, error) {
	paths := []string{filepath.Join(p.root, "README.md"), filepath.Join(p.root, "SECURITY.md")}
	err := filepath.WalkDir(filepath.Join(p.root, "docs"), func(path string, _ fs.DirEntry, err error) error {
		if filepath.Ext(path) == ".md" {
			paths = append(paths, path)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	var pages []*page
	for _, path := range paths {
		pg, err := readPage(path)
		if err != nil {
			return nil, err
		}
		pages = append(pages, pg)
	}
	return pages, nil
}

// nameOf returns a page's path as the README links to it.
func (p *project) nameOf(pg *page) string {
	return filepath.ToSlash(must(filepath.Rel(p.root, pg.path)))
}

func TestPages(t *testing.T) {
	p, pages := load(t)
	readme := pages[0]
	for _, pg := range pages {
		name := p.nameOf(pg)
		t.Run(name, func(t *testing.T) {
			require.NoError(t, p.checkPage(pg))
			if pg != readme {
				require.Contains(t, readme.prose, "("+name, "the README must list the page")
			}
		})
	}
}

func TestPagesInSubfoldersAreChecked(t *testing.T) {
	for link, cause := range map[string]string{
		"../guide.md#a-task":  "",
		"../guide.md#another": "no such heading",
		"guide.md":            "link to guide.md",
	} {
		p := &project{root: t.TempDir()}
		require.NoError(t, os.CopyFS(p.root, fstest.MapFS{
			"README.md":               {},
			"SECURITY.md":             {},
			"docs/guide.md":           {Data: []byte("# A task")},
			"docs/reference/topic.md": {Data: []byte("[a](" + link + ")")},
		}))
		pages, err := p.readPages()
		require.NoError(t, err)
		last := pages[len(pages)-1]
		require.Equal(t, "docs/reference/topic.md", p.nameOf(last))
		requireCause(t, p.checkPage(last), cause)
	}
}

func TestPageMistakesAreCaught(t *testing.T) {
	root := t.TempDir()
	for name, text := range map[string]string{
		"run_test.go":  "package p\nfunc Example_run() {\n\tone()\n\ttwo()\n\tthree()\n\t// four()\n\n\t// Output: done\n}\n",
		"idle_test.go": "package p\nfunc Example_idle() { idle() }\n",
		"other.md":     "# A `Go` heading\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o600))
	}
	p, err := loadProject(root)
	require.NoError(t, err)
	for text, cause := range map[string]string{
		"[a](other.md#a-go-heading) `Example_run`\n~~~go\none( ); two() // why\n~~~\n~~~text\ndone\n~~~": "",

		"~~~go\none()\nthree()\n~~~":            "no _test.go file holds",
		"~~~go\nfour()\n~~~":                    "no _test.go file holds",
		"~~~go\nidle()\n~~~":                    "never runs",
		"~~~go\n// one()\n~~~":                  "holds no code",
		"~~~go\none()\n~~~\n~~~text\nnone\n~~~": `the output lacks "none"`,
		"~~~text\ndone\n~~~":                    "output must follow",
		"~~~\none()\n~~~":                       "no checker",
		"~~~go\none()":                          "never closed",
		"[a](missing.md)":                       "link to missing.md",
		"[a](other.md#missing)":                 "no such heading",
		"`TestMissing`":                         "cites TestMissing",
	} {
		pg, err := parsePage(filepath.Join(root, "page.md"), text)
		if err == nil {
			err = p.checkPage(pg)
		}
		requireCause(t, err, cause)
	}
}

// requireCause takes an empty cause for the control, which must pass.
func requireCause(t *testing.T, err error, cause string) {
	t.Helper()
	if cause == "" {
		require.NoError(t, err)
	} else {
		require.ErrorContains(t, err, cause)
	}
}
