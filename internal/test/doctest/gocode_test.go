package doctest_test

import (
	"errors"
	"fmt"
	"go/doc"
	"go/parser"
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	declaredTest = regexp.MustCompile(`(?m)^func ((?:Test|Fuzz|Benchmark|Example)\w*)\(`)
	citedTest    = regexp.MustCompile("`((?:Test|Fuzz|Benchmark|Example)[A-Z_]\\w*)[`/]")
)

// A project is a checkout with its test files.
type project struct {
	root  string
	files []testFile
	tests map[string]bool
}

type testFile struct{ path, source, tokens string }

// loadProject opens every folder, so a change to a command also voids the
// result that go test has cached for this package.
func loadProject(root string) (*project, error) {
	p := &project{root: root, tests: map[string]bool{}}
	return p, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		name := entry.Name()
		if entry.IsDir() && path != root && (name[0] == '.' || name == "testdata" || name == "node_modules") {
			return filepath.SkipDir
		}
		if !strings.HasSuffix(name, "_test.go") {
			return nil
		}
		data, err := os.ReadFile(path)
		source := string(data)
		p.files = append(p.files, testFile{path, source, tokensOf(source)})
		for _, match := range declaredTest.FindAllStringSubmatch(source, -1) {
			p.tests[match[1]] = true
		}
		return err
	})
}

// tokensOf drops layout and comments, so commented-out code matches nothing.
func tokensOf(source string) string {
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile("", -1, len(source)), []byte(source), nil, 0)
	var out strings.Builder
	out.WriteByte(0)
	for {
		switch _, kind, literal := s.Scan(); {
		case kind == token.EOF:
			return out.String()
		case kind == token.SEMICOLON:
		case literal != "":
			out.WriteString(literal + "\x00")
		default:
			out.WriteString(kind.String() + "\x00")
		}
	}
}

func (p *project) checkGo(b block) error {
	wanted := tokensOf(b.text)
	if wanted == tokensOf("") {
		return errors.New("the block holds no code")
	}
	err := errors.New("no _test.go file holds this code; add an Example in internal/test/doctest")
	for _, file := range p.files {
		if strings.Contains(file.tokens, wanted) {
			if err = file.checkExamples(b.output); err == nil {
				break
			}
		}
	}
	return err
}

func (f testFile) checkExamples(documented string) error {
	parsed, err := parser.ParseFile(token.NewFileSet(), f.path, f.source, parser.ParseComments)
	if err != nil {
		return err
	}
	printed := ""
	for _, example := range doc.Examples(parsed) {
		if example.Output == "" && !example.EmptyOutput {
			return fmt.Errorf("in %s, Example%s has no Output, so it never runs", f.path, example.Name)
		}
		printed += example.Output
	}
	return checkOutput(documented, printed)
}

func (p *project) checkCitations(pg *page) error {
	var errs []error
	for _, match := range citedTest.FindAllStringSubmatch(pg.prose, -1) {
		if !p.tests[match[1]] {
			errs = append(errs, fmt.Errorf("%s cites %s, which does not exist", pg.path, match[1]))
		}
	}
	return errors.Join(errs...)
}
