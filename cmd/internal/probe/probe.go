// Package probe finds out what a SOAP endpoint wants of a caller, without
// credentials, and explains a failed call by the same signs.
//
// Run requests only the URL that it is given, that URL's WSDL, and the imports
// at the same origin. Whatever the server says is unauthenticated text.
package probe

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/cmd/internal/tlsclient"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
)

// No service has this operation. The action is ours too, since an empty one may be a real operation's.
const (
	namespace = "urn:soapauth:probe"
	operation = "soapauthProbeNoSuchOperation"
)

// Findings are what Run learned.
type Findings struct {
	endpoint *url.URL
	// droppedSecrets is set if the URL came with credentials.
	droppedSecrets bool
	settings       setup.TLS

	connection *tls.ConnectionState
	// asksCertificate is set by the handshake, which has a goroutine of its own.
	asksCertificate atomic.Bool

	// failure is why no answer came.
	failure error
	answer  Answer
	// version is that of the request which got the answer, and refused the one before it, if any.
	version, refused soap.Version
	// skew is how far the server's clock is ahead, if hasClock is set.
	skew     time.Duration
	hasClock bool

	wsdl        *contract.Contract
	wsdlFailure error
}

// Run probes the URL with settings, whose files are unlocked. It fails only for its arguments.
func Run(ctx context.Context, address string, settings setup.TLS) (*Findings, error) {
	f := &Findings{settings: settings}
	if err := f.setEndpoint(address); err != nil {
		return nil, err
	}
	base := http.DefaultTransport.(*http.Transport).Clone()
	network, err := tlsclient.New(base, settings)
	if err != nil {
		return nil, command.Usagef("--cacert: %w", err)
	}
	defer network.CloseIdleConnections()
	f.watchHandshake(base)

	f.post(ctx, network, soap.V11)
	if f.failure == nil && f.answer.refusesVersion(soap.V11) {
		f.refused = soap.V11
		f.post(ctx, network, soap.V12)
	}
	if f.failure == nil {
		f.wsdl, f.wsdlFailure = contract.Load(ctx, f.wsdlAddress(), network, 0)
	}
	return f, nil
}

// setEndpoint never quotes address, which may hold a password.
func (f *Findings) setEndpoint(address string) error {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || !contract.IsURL(address) {
		return command.Usagef("the argument must be a URL, such as http://127.0.0.1:8080/digest")
	}
	if err := setup.CheckPort(address); err != nil {
		return command.Usagef("%w", err)
	}
	if strings.HasSuffix(strings.ToLower(u.Path), ".wsdl") {
		return command.Usagef(`that is the URL of a WSDL, which "soapauth policy" reads; give that of the service`)
	}
	f.droppedSecrets = u.User != nil
	u.User, u.Fragment = nil, ""
	if mask.Parameters(u.Path) != u.Path {
		f.droppedSecrets = true
		u.Path, _, _ = strings.Cut(u.Path, ";")
	}
	var kept []string
	for parameter := range strings.SplitSeq(u.RawQuery, "&") {
		switch {
		case mask.Parameters("?"+parameter) != "?"+parameter:
			f.droppedSecrets = true
		case !slices.Contains([]string{"", "wsdl", "singlewsdl"}, strings.ToLower(parameter)):
			kept = append(kept, parameter)
		}
	}
	u.RawQuery = strings.Join(kept, "&")
	f.endpoint = u
	return nil
}

// wsdlAddress leaves the query out: by GET, a parameter may name an operation to run.
func (f *Findings) wsdlAddress() string {
	u := *f.endpoint
	u.RawQuery = "wsdl"
	return u.String()
}

// watchHandshake notes a request for a certificate, and meets it as crypto/tls would.
func (f *Findings) watchHandshake(base *http.Transport) {
	// IIS asks by renegotiating, which HTTP/2 forbids.
	base.ForceAttemptHTTP2 = false
	given := base.TLSClientConfig.Certificates
	base.TLSClientConfig.GetClientCertificate = func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
		f.asksCertificate.Store(true)
		for i := range given {
			if request.SupportsCertificate(&given[i]) == nil {
				return &given[i], nil
			}
		}
		return &tls.Certificate{}, nil
	}
}

// post goes to the transport and not to a client, so that no redirect is followed.
func (f *Findings) post(ctx context.Context, network http.RoundTripper, version soap.Version) {
	request, err := f.request(ctx, version)
	if err != nil {
		f.failure = err
		return
	}
	response, err := network.RoundTrip(request)
	if err != nil {
		f.failure = err
		return
	}
	defer response.Body.Close()
	if date, err := http.ParseTime(response.Header.Get("Date")); err == nil {
		// A Date is rounded down to the second.
		f.skew, f.hasClock = time.Until(date.Add(time.Second/2)).Round(time.Second), true
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, mostRead))
	if errors.Is(err, context.DeadlineExceeded) {
		f.failure = err
		return
	}
	f.connection, f.version = response.TLS, version
	f.answer = readAnswer(response.StatusCode, response.Header, body)
}

func (f *Findings) request(ctx context.Context, version soap.Version) (*http.Request, error) {
	body := etree.NewElement(operation)
	body.CreateAttr("xmlns", namespace)
	message, err := soap.NewMessage(version, body)
	if err != nil {
		return nil, err
	}
	message.SetAction(namespace + "#" + operation)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, f.endpoint.String(), nil)
	if err != nil {
		return nil, err
	}
	message.EncodeRequest(request)
	return request, nil
}

// needsCertificate reports whether a refusal followed the request for one.
func (f *Findings) needsCertificate() bool {
	if !f.asksCertificate.Load() || errors.Is(f.failure, context.DeadlineExceeded) {
		return false
	}
	// nginx answers 400, and the others 401 or 403.
	refusals := []int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden}
	isBare := len(f.answer.httpOffers) == 0 && (f.answer.version == 0 || f.answer.status != http.StatusBadRequest)
	return f.failure != nil || isBare && slices.Contains(refusals, f.answer.status)
}

// Err is nil if the findings lead to a call. Otherwise it says why not, with its exit code.
func (f *Findings) Err() error {
	switch {
	case len(f.calls()) > 0:
		return nil
	case f.failure != nil:
		return command.Network(f.failure)
	}
	return errors.New("found no way to call this URL")
}
