package mimeparts

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"strings"
	"sync"
	"sync/atomic"
)

// Frame is a package ready to be sent, any number of times.
type Frame struct {
	// ContentType is multipart/related with its boundary, type and start.
	ContentType string
	// Length is the size of the body.
	Length int64

	pkg       *Package
	head      string // up to the root's content
	root      [][]byte
	delimiter string
}

// Frame lays the package out around a root of the given type and content. The
// root comes first and is named by start. The boundary is new and random, so
// no sender can have put it in a part.
func (p *Package) Frame(rootType string, root [][]byte) *Frame {
	boundary := "soapauth-" + rand.Text()
	id := p.rootID
	if !isPlainID(id) {
		id = "root." + rand.Text() + "@soapauth"
	}
	f := &Frame{
		ContentType: `multipart/related; boundary="` + boundary + `"; type="` + MediaTypeName(rootType) + `"; start="<` + id + `>"`,
		pkg:         p,
		head:        "--" + boundary + "\r\nContent-Type: " + rootType + "\r\nContent-Transfer-Encoding: binary\r\nContent-ID: <" + id + ">\r\n",
		root:        root,
		delimiter:   "\r\n--" + boundary,
	}
	if p.rootLocation != "" { // the base of relative references (RFC 2557 section 5)
		f.head += "Content-Location: " + p.rootLocation + "\r\n"
	}
	f.head += "\r\n"
	for _, piece := range f.pieces() {
		f.Length += piece.Size()
	}
	return f
}

// isPlainID reports whether every parser will read id alike in a parameter and
// in a header.
func isPlainID(id string) bool {
	return id != "" && !strings.ContainsFunc(id, func(c rune) bool {
		return c <= ' ' || c > '~' || strings.ContainsRune(`"\<>;,()%`, c)
	})
}

type piece interface {
	io.Reader
	Size() int64
}

func (f *Frame) pieces() []piece {
	pieces := []piece{strings.NewReader(f.head)}
	for _, segment := range f.root {
		pieces = append(pieces, bytes.NewReader(segment))
	}
	opening := f.delimiter + "\r\n"
	for _, part := range f.pkg.Parts {
		pieces = append(pieces, strings.NewReader(opening), bytes.NewReader(part.rawHeader),
			io.NewSectionReader(part.spool, part.offset, part.Size))
	}
	return append(pieces, strings.NewReader(f.delimiter+"--\r\n"))
}

// Open returns the body, which stays readable after [Package.Close] until it
// is closed or read to its end. If the parts are already gone, reading it
// gives [ErrClosed].
func (f *Frame) Open() io.ReadCloser {
	b := &body{pieces: f.pieces(), release: sync.OnceValue(f.pkg.spool.release)}
	if !f.pkg.spool.retain() {
		b.closed.Store(true)
		b.release = func() error { return nil }
	}
	return b
}

// A body may be closed during a Read, as net/http does.
type body struct {
	pieces  []piece
	closed  atomic.Bool
	release func() error
}

// Read fills p across pieces, so that small ones don't each cost a write.
func (b *body) Read(p []byte) (int, error) {
	if b.closed.Load() {
		return 0, ErrClosed
	}
	total := 0
	for total < len(p) && len(b.pieces) > 0 {
		n, err := b.pieces[0].Read(p[total:])
		total += n
		if errors.Is(err, io.EOF) {
			b.pieces = b.pieces[1:]
		} else if err != nil {
			return total, err
		}
	}
	if len(b.pieces) > 0 {
		return total, nil
	}
	_ = b.release() // Close reports its error
	return total, io.EOF
}

func (b *body) Close() error {
	b.closed.Store(true)
	return b.release()
}
