package c14n

import "io"

// bufferSize is the least that is written at once, but for the last write and
// one that comes before a long span.
const bufferSize = 16 << 10

// output treats the canonical form as the input with some spans replaced, so a
// token that is canonical already costs nothing.
type output struct {
	w      io.Writer
	data   []byte
	from   int // where the data begins that is to be kept, and is not yet written
	buffer []byte
	room   int64 // what is left of Options.MaxBytes
	err    error
}

// keep puts out the data up to end, as it is.
func (o *output) keep(end int) {
	span := o.data[o.from:end]
	o.from = end
	if len(o.buffer)+len(span) < bufferSize {
		o.buffer = append(o.buffer, span...)
		return
	}
	o.spill(span)
}

func (o *output) spill(span []byte) {
	if len(span) < bufferSize {
		o.buffer, span = append(o.buffer, span...), nil
	}
	o.flush()
	o.write(span)
}

// replace puts out the data up to start, then text, and goes on from end.
func (o *output) replace(start, end int, text string) {
	o.keep(start)
	o.buffer, o.from = append(o.buffer, text...), end
}

func (o *output) flush() {
	o.write(o.buffer)
	o.buffer = o.buffer[:0]
}

func (o *output) write(b []byte) {
	if o.err != nil || len(b) == 0 {
		return
	}
	if o.room -= int64(len(b)); o.room < 0 {
		o.err = ErrTooLarge
		return
	}
	_, o.err = o.w.Write(b)
}
