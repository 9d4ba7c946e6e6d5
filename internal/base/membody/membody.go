// Package membody is an HTTP body whose bytes are already in memory, and so
// need neither joining nor buffering.
package membody

import "io"

// Body reads segments in order. Nobody may change their bytes.
type Body struct {
	current []byte
	later   [][]byte
}

// New returns a body of first and then later.
func New(first []byte, later ...[]byte) *Body { return &Body{current: first, later: later} }

// advance reports whether a byte is left, and makes current begin with it.
func (b *Body) advance() bool {
	for len(b.current) == 0 && len(b.later) > 0 {
		b.current, b.later = b.later[0], b.later[1:]
	}
	return len(b.current) > 0
}

// Read implements io.Reader.
func (b *Body) Read(p []byte) (n int, err error) {
	if !b.advance() {
		return 0, io.EOF
	}
	for n < len(p) && b.advance() {
		copied := copy(p[n:], b.current)
		b.current = b.current[copied:]
		n += copied
	}
	return n, nil
}

// ReadByte spares encoding/xml a buffer of its own.
func (b *Body) ReadByte() (byte, error) {
	if !b.advance() {
		return 0, io.EOF
	}
	c := b.current[0]
	b.current = b.current[1:]
	return c, nil
}

// WriteTo spares io.Copy a buffer.
func (b *Body) WriteTo(w io.Writer) (total int64, err error) {
	for err == nil && b.advance() {
		var n int
		n, err = w.Write(b.current)
		b.current = b.current[n:]
		total += int64(n)
	}
	return total, err
}

// Take reads all that is left without a copy, if that is one segment.
func (b *Body) Take() (data []byte, ok bool) {
	if len(b.later) > 0 {
		return nil, false
	}
	data, b.current = b.current, nil
	return data, true
}

// Close does nothing.
func (*Body) Close() error { return nil }
