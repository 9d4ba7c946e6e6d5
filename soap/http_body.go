package soap

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"

	"github.com/soapauth/soapauth/internal/base/membody"
)

const (
	unknownLengthBuffer = 2 << 10
	maxFirstBuffer      = 32 << 10 // all that Content-Length alone makes us allocate
	gzipSlack           = 1 << 20  // for framing, and data that compression made longer
)

// An httpBody reads a body without its content encoding.
type httpBody struct {
	raw     io.Reader // nil if there is no body
	length  int64     // what the peer announced; not positive if unknown
	gzipped bool      // raw is still to be wrapped in a decompressor
	err     error     // the first one, which every later read repeats
	start   []byte    // the first bytes that were read, up to its capacity
}

func (b *httpBody) prepare(gzipped bool, l Limits, multipart bool) {
	if b.raw == nil {
		b.raw = http.NoBody
	}
	if !gzipped {
		return
	}
	// Empty gzip blocks give no output, so the input needs its own bound.
	limit := min(l.Envelope, math.MaxInt64/4) + gzipSlack
	if multipart {
		limit += min(l.PartsSize, math.MaxInt64/4)
	}
	b.raw, b.length, b.gzipped = http.MaxBytesReader(nil, io.NopCloser(b.raw), limit), 0, true
}

func (b *httpBody) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	if b.gzipped {
		z, err := gzip.NewReader(b.raw)
		if err != nil {
			return 0, b.fail(err)
		}
		b.raw, b.gzipped = z, false
	}
	n, err := b.raw.Read(p)
	b.keepStart(p[:n])
	return n, b.fail(err)
}

func (b *httpBody) keepStart(read []byte) {
	b.start = append(b.start, read[:min(len(read), cap(b.start)-len(b.start))]...)
}

// take reads a body that is already in memory, without a copy.
func (b *httpBody) take() (data []byte, ok bool) {
	if held, isHeld := b.raw.(*membody.Body); isHeld {
		data, ok = held.Take()
		b.keepStart(data)
	}
	return data, ok
}

func (b *httpBody) fail(err error) error {
	if err == nil || err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken body
		b.err = err
	} else if tooLong, ok := errors.AsType[*http.MaxBytesError](err); ok {
		b.err = fmt.Errorf("soap: %w: more than %d bytes in the HTTP body: %w", ErrTooLarge, tooLong.Limit, err)
	} else {
		b.err = fmt.Errorf("soap: reading the body: %w", err)
	}
	return b.err
}

// readAll reads an envelope of at most limit bytes. Its buffer grows only as
// bytes arrive, and has one to spare so that the last read can see the end.
func (b *httpBody) readAll(limit int64) ([]byte, error) {
	if data, ok := b.take(); ok {
		if int64(len(data)) > limit {
			return nil, envelopeTooLarge(limit)
		}
		return data, nil
	}
	size := int64(unknownLengthBuffer)
	if b.length > 0 {
		size = min(b.length, maxFirstBuffer)
	}
	data := make([]byte, 0, max(min(size, limit), 0)+1)
	for {
		n, err := b.Read(data[len(data):cap(data)])
		data = data[:len(data)+n]
		have := int64(len(data))
		switch {
		case have > limit:
			return nil, envelopeTooLarge(limit)
		case err == io.EOF: //nolint:errorlint // a wrapped EOF is a broken body
			return data, nil
		case err != nil:
			return nil, err
		case len(data) == cap(data):
			size = 2 * have
			if b.length >= have {
				size = min(4*have, b.length)
			}
			data = append(make([]byte, 0, min(size, limit)+1), data...)
		}
	}
}
