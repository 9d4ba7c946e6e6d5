package doctest_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

type page struct {
	path    string
	prose   string // all that is outside the blocks
	anchors []string
	blocks  []block
}

type block struct {
	line           int
	language, text string
	// output is the text block that follows, if there is one.
	output string
}

var (
	fencePattern   = regexp.MustCompile("^\\s*(`{3,}|~{3,})\\s*(\\S*)")
	headingPattern = regexp.MustCompile(`^#+ +(.*)`)
	notInAnchor    = regexp.MustCompile(`[^\pL\pN _-]`)
	linkPattern    = regexp.MustCompile(`(?m)\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)`)
	codeSpan       = regexp.MustCompile("`[^`\n]*`")
)

func readPage(path string) (*page, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parsePage(path, string(data))
}

func parsePage(path, text string) (*page, error) {
	p := &page{path: path}
	var open block
	fence, awaitsOutput := "", false
	for i, line := range strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n") {
		marker := fencePattern.FindStringSubmatch(line)
		switch {
		case fence == "" && marker != nil:
			fence, open = marker[1], block{line: i + 1, language: marker[2]}
		case fence == "":
			p.prose += line + "\n"
			if heading := headingPattern.FindStringSubmatch(line); heading != nil {
				anchor := notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), "")
				p.anchors, awaitsOutput = append(p.anchors, strings.ReplaceAll(anchor, " ", "-")), false
			}
		case strings.TrimSpace(line) != fence:
			open.text += line + "\n"
		case open.language == "text" && awaitsOutput:
			p.blocks[len(p.blocks)-1].output, fence, awaitsOutput = open.text, "", false
		default:
			p.blocks, fence, awaitsOutput = append(p.blocks, open), "", open.language != "text"
		}
	}
	if fence != "" {
		return nil, fmt.Errorf("%s:%d: the block is never closed", path, open.line)
	}
	return p, nil
}

func (p *page) errorAt(b block, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s:%d: %w", p.path, b.line, err)
}

func (p *page) checkLinks() error {
	var errs []error
	for _, link := range linkPattern.FindAllStringSubmatch(codeSpan.ReplaceAllString(p.prose, ""), -1) {
		if target := link[1] + link[2]; !strings.Contains(target, ":") {
			if err := p.resolve(target); err != nil {
				errs = append(errs, fmt.Errorf("%s: link to %s: %w", p.path, target, err))
			}
		}
	}
	return errors.Join(errs...)
}

func (p *page) resolve(link string) error {
	file, anchor, _ := strings.Cut(link, "#")
	target := p
	if file != "" {
		path := filepath.Join(filepath.Dir(p.path), file)
		_, err := os.Stat(path)
		if err != nil || anchor == "" {
			return err
		}
		if target, err = readPage(path); err != nil {
			return err
		}
	}
	if !slices.Contains(target.anchors, anchor) {
		return errors.New("no such heading")
	}
	return nil
}

// checkOutput wants the documented lines among the printed ones, in order.
func checkOutput(documented, printed string) error {
	rest := strings.Split(printed, "\n")
	for line := range strings.Lines(documented) {
		if line = strings.TrimSpace(line); line == "" || line == "..." {
			continue
		}
		pattern := regexp.MustCompile(`^\s*` + strings.ReplaceAll(regexp.QuoteMeta(line), `\.\.\.`, ".*") + `\s*$`)
		i := slices.IndexFunc(rest, pattern.MatchString)
		if i < 0 {
			return fmt.Errorf("the output lacks %q:\n%s", line, printed)
		}
		rest = rest[i+1:]
	}
	return nil
}
