package mimeparts

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/textproto"
	"strings"
)

const (
	maxBoundary   = 200 // RFC 2046 section 5.1.1 says 70, which some stacks pass
	maxPadding    = 64  // blanks after a boundary
	maxPartHeader = 8 << 10
	maxFields     = 64 // in a part's header
	bufferSize    = 32 << 10
)

var errTruncated = fmt.Errorf("%w: the body ends before its closing boundary", ErrMalformed)

// A splitter cuts a stream at its boundaries (RFC 2046 section 5.1.1).
type splitter struct {
	in     *bufio.Reader
	marker []byte // "\n--" and the boundary
	bareLF bool   // the last boundary line ended without CR, so a CR before the next is content
	done   bool   // the closing boundary has been read
}

func newSplitter(r io.Reader, boundary string) *splitter {
	return &splitter{in: bufio.NewReaderSize(&stickyReader{r: r}, bufferSize), marker: []byte("\n--" + boundary)}
}

// A stickyReader repeats its first error, which bufio would report only once.
type stickyReader struct {
	r   io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}

// copyContent writes what precedes the next boundary line, and skips that line.
func (s *splitter) copyContent(w io.Writer) error {
	// The longest boundary line: CR, marker, two hyphens, padding and CRLF.
	longest := 1 + len(s.marker) + 2 + maxPadding + 2
	for first := true; ; first = false {
		_, err := s.in.Peek(2 * longest)
		atEOF := errors.Is(err, io.EOF)
		if err != nil && !atEOF {
			return err
		}
		window, _ := s.in.Peek(s.in.Buffered())
		decided := len(window) // a boundary line that starts before this is all in the window
		if !atEOF {
			decided -= longest
		}
		end, next, found := s.findBoundary(window, decided, first, atEOF)
		if !found && atEOF {
			return errTruncated
		}
		if _, err := w.Write(window[:end]); err != nil {
			return err
		}
		if _, err := s.in.Discard(next); err != nil || found {
			return err
		}
	}
}

// findBoundary returns where the content in window ends, and where to go on.
func (s *splitter) findBoundary(window []byte, decided int, first, atEOF bool) (end, next int, found bool) {
	if rest, ok := bytes.CutPrefix(window, s.marker[1:]); ok && first {
		if n, ok := s.finishLine(rest, atEOF); ok {
			return 0, len(s.marker) - 1 + n, true
		}
	}
	for from := 0; ; {
		i := bytes.Index(window[from:], s.marker)
		if i < 0 || from+i > decided {
			return decided, decided, false
		}
		end, next = from+i, from+i+len(s.marker)
		if !s.bareLF && end > 0 && window[end-1] == '\r' {
			end--
		}
		if n, ok := s.finishLine(window[next:], atEOF); ok {
			return end, next + n, true
		}
		from = next
	}
}

// finishLine reports whether rest, which follows a marker, completes a boundary
// line, and how many bytes that takes.
func (s *splitter) finishLine(rest []byte, atEOF bool) (int, bool) {
	tail, closing := bytes.CutPrefix(rest, []byte("--"))
	for n := 0; n < maxPadding && len(tail) > 0 && (tail[0] == ' ' || tail[0] == '\t'); n++ {
		tail = tail[1:]
	}
	tail, cr := bytes.CutPrefix(tail, []byte("\r"))
	tail, lf := bytes.CutPrefix(tail, []byte("\n"))
	if lf || closing && atEOF && len(tail) == 0 {
		s.bareLF, s.done = !cr, closing
		return len(rest) - len(tail), true
	}
	return 0, false
}

// readHeader returns a part's header, and its lines with CRLF ends.
func (s *splitter) readHeader() (textproto.MIMEHeader, []byte, error) {
	var raw []byte
	for {
		line, err := s.in.ReadSlice('\n')
		text := bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r"))
		switch {
		case len(raw)+len(text)+2 > maxPartHeader:
			return nil, nil, fmt.Errorf("%w: a part's header is longer than %d bytes", ErrLimit, maxPartHeader)
		case errors.Is(err, io.EOF):
			return nil, nil, errTruncated
		case err != nil:
			return nil, nil, err
		case bytes.ContainsFunc(text, func(c rune) bool { return c < ' ' && c != '\t' || c == 0x7f }):
			return nil, nil, fmt.Errorf("%w: a control character in a part's header", ErrMalformed)
		}
		raw = append(append(raw, text...), "\r\n"...)
		if len(text) == 0 {
			header, err := parseHeader(string(raw))
			return header, raw, err
		}
	}
}

func parseHeader(raw string) (textproto.MIMEHeader, error) {
	// Some parsers would take a blank continuation line for the header's end.
	for line := range strings.SplitSeq(raw, "\r\n") {
		if line != "" && trimBlank(line) == "" {
			return nil, fmt.Errorf("%w: a line of blanks in a part's header", ErrMalformed)
		}
	}
	unfolded := strings.ReplaceAll(strings.ReplaceAll(raw, "\r\n ", " "), "\r\n\t", " ")
	header := textproto.MIMEHeader{}
	fields := 0
	for line := range strings.SplitSeq(unfolded, "\r\n") {
		if line == "" {
			break
		}
		name, value, ok := strings.Cut(line, ":")
		if !ok || !isToken(name) || strings.HasPrefix(name, "--") {
			return nil, fmt.Errorf("%w: %.40q is no header field", ErrMalformed, line)
		}
		if fields++; fields > maxFields {
			return nil, fmt.Errorf("%w: a part's header has more than %d fields", ErrLimit, maxFields)
		}
		header.Add(name, trimBlank(value))
	}
	for _, name := range []string{"Content-Id", "Content-Type", "Content-Transfer-Encoding"} {
		if len(header[name]) > 1 {
			return nil, fmt.Errorf("%w: a part repeats %s", ErrMalformed, name)
		}
	}
	return header, nil
}
