package console

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"

	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/internal/base/excerpt"
)

var betweenTags = regexp.MustCompile(`>\s+<`)

// try runs a real client against the server, and returns each leg of their dialog.
func (c *Console) try(r *http.Request, route Route, o order) (outcome, error) {
	if o.Flaw == flawReindent { // The accident befalls an envelope that was signed unindented.
		o.Envelope = betweenTags.ReplaceAllString(o.Envelope, "><")
	}
	request, err := newRequest(r.Context(), origin(r), route, o.Envelope)
	if err != nil {
		return outcome{}, err
	}
	if _, brokenSecret := mask.Body(request.Header, []byte(o.Envelope)); brokenSecret {
		return outcome{}, errors.New(brokenSecretCause)
	}
	wire := &inProcess{console: c, page: r, reindent: o.Flaw == flawReindent}
	transport, err := c.client(o, wire)
	if err != nil {
		return outcome{}, err
	}
	response, err := transport.RoundTrip(request)
	if err == nil {
		return outcome{Legs: wire.legs}, response.Body.Close()
	}
	if len(wire.legs) == 0 {
		return outcome{}, err
	}
	return outcome{Legs: wire.legs, Error: excerpt.Of(err.Error(), maxHead)}, nil
}

// inProcess hands each request to the server's handler, whatever host it names.
type inProcess struct {
	console  *Console
	page     *http.Request
	reindent bool
	legs     []call
}

func (p *inProcess) RoundTrip(request *http.Request) (*http.Response, error) {
	arrived := asArrived(request, p.page)
	defer arrived.Body.Close()
	if p.reindent {
		data, err := io.ReadAll(arrived.Body)
		if err != nil {
			return nil, err
		}
		data = reindent(data)
		arrived.Body, arrived.ContentLength = io.NopCloser(bytes.NewReader(data)), int64(len(data))
	}
	recorder := httptest.NewRecorder()
	leg := p.console.watch(recorder, arrived).describe()
	p.legs = append(p.legs, leg)
	p.console.history.add(leg)
	response := recorder.Result()
	response.Request = request
	return response, nil
}

// reindent puts the Body's end tag on a line of its own, as a pretty-printer would.
func reindent(envelope []byte) []byte {
	name := max(bytes.LastIndex(envelope, []byte("Body>")), 0)
	if tag := bytes.LastIndex(envelope[:name], []byte("</")); tag >= 0 {
		return slices.Insert(envelope, tag, []byte("\n  ")...)
	}
	return envelope
}
