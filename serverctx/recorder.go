package serverctx

import (
	"bytes"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/base/membody"
	"github.com/soapauth/soapauth/soap"
)

// streamAfter is the size past which a response is read while it is written,
// so that the limits hold and attachments go to disk.
const streamAfter = 256 << 10

// recorder is the ResponseWriter of the service. Nothing that is written to it
// reaches the peer before it is secured.
type recorder struct {
	reader  soap.Reader
	version soap.Version
	header  http.Header
	status  int
	buffer  []byte

	stream *io.PipeWriter
	parsed chan parsedResponse
}

type parsedResponse struct {
	message *soap.Message
	err     error
}

func newRecorder(limits soap.Limits, version soap.Version) *recorder {
	return &recorder{reader: soap.Reader{Limits: limits}, version: version, header: http.Header{}}
}

func (r *recorder) Header() http.Header { return r.header }

func (r *recorder) WriteHeader(status int) {
	if r.status == 0 && status >= http.StatusOK {
		r.status = status
	}
}

// Flush does nothing, but lets services that flush run unchanged.
func (r *recorder) Flush() {}

func (r *recorder) Write(p []byte) (int, error) {
	r.WriteHeader(http.StatusOK)
	if r.stream == nil {
		if len(r.buffer)+len(p) <= streamAfter {
			r.buffer = append(r.buffer, p...)
			return len(p), nil
		}
		r.startStream()
	}
	return r.stream.Write(p)
}

func (r *recorder) startStream() {
	rest, stream := io.Pipe()
	r.stream, r.parsed = stream, make(chan parsedResponse, 1)
	response := r.response(io.NopCloser(io.MultiReader(bytes.NewReader(r.buffer), rest)), -1)
	go func() {
		message, err := r.reader.ReadResponse(response)
		if err == nil {
			_, _ = io.Copy(io.Discard, rest) // a MIME epilogue
		}
		rest.CloseWithError(err)
		r.parsed <- parsedResponse{message, err}
	}()
}

func (r *recorder) response(body io.ReadCloser, length int64) *http.Response {
	header := http.Header{"Content-Type": {r.header.Get("Content-Type")}}
	if !soap.IsMediaType(header.Get("Content-Type")) { // many handlers set none
		header.Set("Content-Type", r.version.MediaType())
	}
	if encoding := r.header["Content-Encoding"]; encoding != nil {
		header["Content-Encoding"] = encoding
	}
	return &http.Response{StatusCode: r.status, Header: header, Body: body, ContentLength: length}
}

// finish returns the service's message, or nil for an empty 2xx.
func (r *recorder) finish() (*soap.Message, error) {
	r.WriteHeader(http.StatusOK)
	if r.stream == nil {
		return r.reader.ReadResponse(r.response(membody.New(r.buffer), int64(len(r.buffer))))
	}
	_ = r.stream.Close()
	parsed := <-r.parsed
	return parsed.message, parsed.err
}

// passedHeader drops the fields that describe the bytes before securing.
func (r *recorder) passedHeader() http.Header {
	stale := []string{
		"content-type", "content-length", "content-encoding", "content-md5", "content-digest", "repr-digest",
		"etag", "trailer", "transfer-encoding",
	}
	for name := range r.header {
		if slices.ContainsFunc(stale, func(s string) bool { return strings.EqualFold(s, name) }) {
			delete(r.header, name)
		}
	}
	return r.header
}
