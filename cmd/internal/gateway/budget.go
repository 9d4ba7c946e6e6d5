package gateway

import (
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/soapauth/soapauth/cmd/internal/serve"
)

var errBusy = fmt.Errorf("%w; --memory or --max-in-flight allows more", serve.ErrBusy)

// meteredTransport charges each of the upstream's answers to its call.
type meteredTransport struct{ base http.RoundTripper }

func (t meteredTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	callOf(r.Context()).sentAuthorization = r.Header.Get("Authorization")
	response, err := t.base.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	response.Body = meteredBody{callOf(r.Context()).Meter(response.Header, response.Body, &response.ContentLength, true)}
	return response, nil
}

// meteredBody adds the gateway's remedy to the budget's refusal.
type meteredBody struct{ io.ReadCloser }

func (b meteredBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, serve.ErrBusy) {
		err = errBusy
	}
	return n, err
}
