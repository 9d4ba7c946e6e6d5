package soap

import (
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Causes of a refusal, for [errors.Is].
var (
	// ErrNotSOAP means that the root element is no Envelope, or the data no XML.
	ErrNotSOAP = envelope.ErrNotSOAP
	// ErrVersionMismatch means that the Envelope is in the wrong namespace.
	ErrVersionMismatch = envelope.ErrVersionMismatch
	// ErrTooLarge means that a size in [Limits] is exceeded (HTTP 413).
	ErrTooLarge = xmlscan.ErrTooLarge
	// ErrLimit means that a depth or a count in [Limits] is exceeded.
	ErrLimit = xmlscan.ErrLimit
)

// SyntaxError is a refusal of a message's XML or of the shape of its envelope.
type SyntaxError struct {
	// Line and Column count from 1, and Column counts characters. Blank space
	// before an XML declaration is not counted.
	Line, Column int
	// Err is the cause.
	Err error
}

// Error gives the place and the cause.
func (e *SyntaxError) Error() string {
	return fmt.Sprintf("soap: line %d, column %d: %v", e.Line, e.Column, e.Err)
}

// Unwrap returns the cause.
func (e *SyntaxError) Unwrap() error { return e.Err }

// publicError gives an error of the internal packages its exported form.
func publicError(err error) error {
	if err == nil {
		return nil
	}
	if placed, ok := errors.AsType[*xmlscan.Error](err); ok {
		return (*SyntaxError)(placed)
	}
	if errors.Is(err, xmlscan.ErrCharset) {
		return &SyntaxError{Line: 1, Column: 1, Err: err}
	}
	return fmt.Errorf("soap: %w", err)
}
