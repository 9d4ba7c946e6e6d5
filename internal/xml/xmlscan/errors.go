package xmlscan

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/soapauth/soapauth/internal/base/excerpt"
)

// Causes that callers tell apart.
var (
	ErrNotXML   = errors.New("not XML")
	ErrDTD      = errors.New("a DTD (DOCTYPE) is not allowed")
	ErrCharset  = errors.New("bad character encoding")
	ErrTooLarge = errors.New("message too large")
	ErrLimit    = errors.New("limit exceeded")
)

// Error is a refusal and its place. Lines and columns count from 1, and
// columns count characters.
type Error struct {
	Line, Column int
	Err          error
}

func (e *Error) Error() string {
	return fmt.Sprintf("line %d, column %d: %v", e.Line, e.Column, e.Err)
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// ErrorAt places err at an offset of data.
func ErrorAt(data []byte, offset int, err error) *Error {
	before := data[:min(offset, len(data))]
	ends := bytes.Count(before, []byte("\n")) + bytes.Count(before, []byte("\r")) - bytes.Count(before, []byte("\r\n"))
	line := before[max(bytes.LastIndexByte(before, '\n'), bytes.LastIndexByte(before, '\r'))+1:]
	return &Error{Line: ends + 1, Column: utf8.RuneCount(line) + 1, Err: err}
}

// Excerpt shortens a peer's text for an error message.
func Excerpt(b []byte) string { return excerpt.Of(b, 80) }

// fail stops the scanner, and returns false for its caller to pass on.
func (s *Scanner) fail(offset int, format string, args ...any) bool {
	if s.err == nil {
		s.err = ErrorAt(s.data, offset, fmt.Errorf(format, args...))
	}
	s.state = stopped
	return false
}

// expected fails because what stands at offset is not what the grammar wants.
func (s *Scanner) expected(offset int, what string) bool {
	if offset >= len(s.data) {
		return s.fail(offset, "unexpected end of document: expected %s", what)
	}
	r, _ := utf8.DecodeRune(s.data[offset:])
	return s.fail(offset, "expected %s, found %q", what, r)
}

func (s *Scanner) excerpt(span Span) string { return Excerpt(s.Bytes(span)) }
