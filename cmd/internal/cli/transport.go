package cli

import (
	"crypto/tls"
	"errors"
	"io"
	"net/http"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/serve"
)

// networkTransport returns the transport below all modules. It trusts the
// certificates in caFile, or without one those of the system.
func networkTransport(caFile, certFile, keyFile string) (http.RoundTripper, error) {
	base := http.DefaultTransport.(*http.Transport).Clone()
	base.TLSClientConfig = &tls.Config{}
	var err error
	if base.TLSClientConfig.Certificates, err = serve.LoadKeyPair("--tls-cert and --tls-key", certFile, keyFile); err != nil {
		return nil, err
	}
	if caFile != "" {
		roots, err := serve.LoadPool("--cacert", caFile)
		if err != nil {
			return nil, err
		}
		base.TLSClientConfig.RootCAs = roots
	}
	return markedTransport{base}, nil
}

// markedTransport marks the network's errors where they arise, so that they
// keep their exit code through whatever wraps them.
type markedTransport struct{ *http.Transport }

func (t markedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.Transport.RoundTrip(request)
	if err != nil {
		return nil, command.Network(err)
	}
	response.Body = markedBody{response.Body}
	return response, nil
}

type markedBody struct{ io.ReadCloser }

func (b markedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = command.Network(err)
	}
	return n, err
}
