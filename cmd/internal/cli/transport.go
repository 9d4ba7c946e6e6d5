package cli

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/probe"
	"github.com/soapauth/soapauth/cmd/internal/tlsclient"
	"github.com/soapauth/soapauth/internal/setup"
)

// networkTransport returns the transport below all modules.
func networkTransport(keystores *authflags.Keystores, settings *setup.TLS) (http.RoundTripper, error) {
	if _, _, err := keystores.UnlockTLS(settings, authflags.ClientTLS); err != nil {
		return nil, err
	}
	transport, err := tlsclient.New(http.DefaultTransport.(*http.Transport).Clone(), *settings)
	if err != nil {
		return nil, command.Usagef("--cacert: %w", err) // UnlockTLS has read the other files.
	}
	return markedTransport{transport}, nil
}

// explainTLS adds the flag that may remedy a failed handshake.
func explainTLS(err error, settings setup.TLS) error {
	_, untrusted := errors.AsType[x509.UnknownAuthorityError](err)
	misnamed, isMisnamed := errors.AsType[x509.HostnameError](err)
	alert, isAlert := errors.AsType[*net.OpError](err)
	isAlert = isAlert && alert.Op == "remote error"
	switch {
	case untrusted:
		return fmt.Errorf("%w; name the server's CA with --cacert", err)
	case isMisnamed && len(misnamed.Certificate.DNSNames)+len(misnamed.Certificate.IPAddresses) == 0:
		return fmt.Errorf("%w; give that very certificate with --cacert", err)
	case isAlert && alert.Err.Error() == "tls: handshake failure" && !settings.RSAKeyExchange:
		return fmt.Errorf("%w; the server may want a certificate (--tls-cert), or RSA key exchange (--legacy)", err)
	}
	return err
}

// markedTransport marks the network's errors where they arise, so that they
// keep their exit code through whatever wraps them.
type markedTransport struct{ *tlsclient.Transport }

func (t markedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.Transport.RoundTrip(request)
	if err != nil {
		return nil, command.Network(err)
	}
	response.Body = markedBody{response.Body}
	probe.Overhear(request.Context(), response)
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
