package mimeparts

import (
	"bytes"
	"fmt"
	"io"
	"net/textproto"
	"strings"
)

// maxFiller bounds the preamble, and the epilogue.
const maxFiller = 64 << 10

// Limits bounds a package. It has no defaults.
type Limits struct {
	Root       int64 // bytes of the root's content
	Parts      int   // with the root
	PartsSize  int64 // bytes of the other parts, with their headers
	SpoolAfter int64 // bytes of their content to keep in memory
}

// Read reads a multipart/related body of type t to its end. It returns the
// package, which the caller closes, and the root's decoded content.
func Read(body io.Reader, t MediaType, limits Limits) (*Package, []byte, error) {
	if t.Boundary == "" || len(t.Boundary) > maxBoundary || strings.ContainsAny(t.Boundary, "\r\n") {
		return nil, nil, fmt.Errorf("%w: the boundary parameter is missing or invalid", ErrMalformed)
	}
	p := &Package{byID: map[string]*Part{}, spool: &spool{threshold: limits.SpoolAfter}}
	r := reader{
		in: newSplitter(body, t.Boundary), limits: limits, pkg: p, start: contentID(t.Start), seen: map[string]bool{},
		parts: boundedWriter{w: p.spool, limit: limits.PartsSize, what: "the attachments (PartsSize)"},
	}
	if err := r.readAll(); err != nil {
		_ = p.Close() // the refusal matters more
		return nil, nil, err
	}
	p.XOP = MediaTypeName(p.RootType) == XOPType || MediaTypeName(t.Type) == XOPType
	return p, r.root, nil
}

type reader struct {
	in      *splitter
	limits  Limits
	start   string
	pkg     *Package
	parts   boundedWriter
	seen    map[string]bool // by idKey
	root    []byte
	hasRoot bool
}

func (r *reader) readAll() error {
	if err := r.in.copyContent(&boundedWriter{w: io.Discard, limit: maxFiller, what: "the preamble"}); err != nil {
		return err
	}
	for count := 0; !r.in.done; count++ {
		if count >= r.limits.Parts {
			return fmt.Errorf("%w: more than %d parts (Parts)", ErrLimit, r.limits.Parts)
		}
		if err := r.readPart(); err != nil {
			return err
		}
	}
	if !r.hasRoot {
		return fmt.Errorf("%w: no root part (start is %.80q)", ErrMalformed, r.start)
	}
	// Reading to the end checks a gzip trailer and frees the connection.
	_, err := io.Copy(&boundedWriter{w: io.Discard, limit: maxFiller, what: "the epilogue"}, r.in.in)
	return err
}

func (r *reader) readPart() error {
	header, raw, err := r.in.readHeader()
	if err != nil {
		return err
	}
	id := contentID(header.Get("Content-Id"))
	if id != "" {
		key := idKey(id)
		if r.seen[key] {
			return fmt.Errorf("%w: two parts have the Content-ID %.80q", ErrMalformed, id)
		}
		r.seen[key] = true
	}
	// RFC 2387 section 3.2: start names the root; without it, the first part is.
	if !r.hasRoot && (r.start == "" || r.start == id) {
		return r.readRoot(header, id)
	}
	if err := r.parts.count(len(raw)); err != nil {
		return err
	}
	part := &Part{ID: id, Header: header, rawHeader: raw, offset: r.pkg.spool.size, spool: r.pkg.spool}
	if err := r.in.copyContent(&r.parts); err != nil {
		return err
	}
	part.Size = r.pkg.spool.size - part.offset
	r.pkg.add(part)
	return nil
}

func (r *reader) readRoot(header textproto.MIMEHeader, id string) error {
	r.hasRoot = true
	r.pkg.RootType, r.pkg.rootID, r.pkg.rootLocation = header.Get("Content-Type"), id, header.Get("Content-Location")
	content := new(bytes.Buffer)
	if err := r.in.copyContent(&boundedWriter{w: content, limit: r.limits.Root, what: "the root part (Envelope)"}); err != nil {
		return err
	}
	decoded, err := decode(header, content)
	if err != nil {
		return err
	}
	if decoded == io.Reader(content) {
		r.root = content.Bytes()
	} else if r.root, err = io.ReadAll(decoded); err != nil {
		return fmt.Errorf("%w: decoding the root part: %w", ErrMalformed, err)
	}
	return nil
}

type boundedWriter struct {
	w           io.Writer
	used, limit int64
	what        string
}

func (b *boundedWriter) count(n int) error {
	if b.used += int64(n); b.used > b.limit {
		return fmt.Errorf("%w: more than %d bytes in %s", ErrTooLarge, b.limit, b.what)
	}
	return nil
}

func (b *boundedWriter) Write(p []byte) (int, error) {
	if err := b.count(len(p)); err != nil {
		return 0, err
	}
	return b.w.Write(p)
}
