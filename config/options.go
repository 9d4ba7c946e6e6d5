package config

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

// Options holds what a program lends to a file. The zero value serves most.
type Options struct {
	// LookupEnv reads the secrets given as {env: NAME}. The default is os.LookupEnv.
	LookupEnv func(string) (string, bool)
	// Logger defaults to slog.Default().
	Logger *slog.Logger
	// Observe, if set, is told of each guarded call in place of Logger, once
	// for each layer that it reached, and last for HTTP.
	// ApplicationName finds the application in its context.
	Observe func(context.Context, serverctx.Event)
	// State, if set, takes the place of the file's. The caller closes it.
	State state.Store
	// defaultStateBytes, if set, bounds a state in memory for which the file
	// gives no max-bytes. A result of zero means 256 MiB.
	defaultStateBytes func(Gateway) int64
	// Validate, if set, judges a file that has no fault of its own, before Load
	// or Reload puts it in force. Its error is theirs. It must not call Reload
	// or Close.
	Validate func(Gateway, []Application) error

	// ServerModules, ClientModules, Stores and LoginModules add names that the
	// file can use in require, in send, as a kind of store, and in a login
	// entry. A built-in name can't be replaced.
	//
	// Check calls the constructors too, so they should connect to nothing. A
	// store that is an io.Closer is closed when its last call has ended, and
	// one with a method Ping(context.Context) error counts for Ready.
	ServerModules map[string]func(Settings) (wsauth.ServerAuthModule, error)
	ClientModules map[string]func(Settings) (wsauth.ClientAuthModule, error)
	Stores        map[string]func(Settings) (identity.Store, error)
	LoginModules  map[string]func(Settings) (bridge.Constructor, error)
}

// Application describes one application of the file, for a gateway to route by.
type Application struct {
	// Name is its key in the file, and its AppContext in the Factory.
	Name string
	// Path is the URL path at which a gateway serves it. The default is "/", and
	// "*" stands for every path.
	Path string
	// Upstream is the URL of the service behind a gateway, or "".
	Upstream string
	// UpstreamCAFile holds the roots for an https Upstream; "" means the
	// system's. UpstreamCertFile and UpstreamKeyFile are the client certificate
	// to show there, or "". The first may hold the key too.
	UpstreamCAFile, UpstreamCertFile, UpstreamKeyFile string
	// Requires tells that it has SOAP modules or rules, HTTP that it has an HTTP
	// layer, and Sends that it has credentials for Transport. At least one is true.
	Requires, HTTP, Sends bool
	// ReadsAuthorization and ReadsClientCert tell that a mechanism takes that
	// header, or the certificate of the TLS connection.
	ReadsAuthorization, ReadsClientCert bool
	// Cookies names those of the HTTP layer. In a request, a name may have the
	// prefix "__Host-", and a suffix that begins with a dot or a hyphen.
	Cookies []string
	// AdmitsAnonymous tells that a rule of it is open or anonymous, so that
	// some calls pass with no caller named.
	AdmitsAnonymous bool
	// AllowWSDL tells that GET ?wsdl passes unauthenticated.
	AllowWSDL bool
	// HideCallers tells a gateway to add no header about the caller or its address.
	HideCallers bool
	// Operations names the operations that it lists, or those of its WSDL.
	Operations []soap.QName
	// TrustedProxies are those whose X-Forwarded-For is believed.
	TrustedProxies []netip.Prefix
	// Limits bounds its messages; zero fields take their defaults.
	Limits soap.Limits

	upstreamTLS *setup.TLS
}

// Gateway holds the file's settings for a gateway. A zero field was left out,
// and takes the gateway's default. None of them changes in a reload.
type Gateway struct {
	// Listen and Metrics are addresses, as HOST:PORT.
	Listen, Metrics string
	// PublicURL is where clients reach the gateway, for the address in a WSDL.
	PublicURL string
	// CertFile and KeyFile turn on TLS. ClientCAFile makes it mutual.
	CertFile, KeyFile, ClientCAFile string
	// ReadTimeout bounds the reading of a request, UpstreamTimeout the call to
	// the service, IdleTimeout an unused connection, and ShutdownTimeout the
	// wait for calls at the end.
	ReadTimeout, UpstreamTimeout, IdleTimeout, ShutdownTimeout time.Duration
	// MaxBytesInFlight caps the bytes of all requests under way.
	MaxBytesInFlight int64
	// Memory is the bytes that the whole process may take.
	Memory int64
	// AllowRemoteClients lets an application that sends credentials for callers
	// who need show none be served beyond loopback.
	AllowRemoteClients bool
	// ProxyFromEnv reaches upstreams through $HTTP_PROXY or $HTTPS_PROXY.
	ProxyFromEnv bool

	tls *setup.TLS
}

type applicationKey struct{}

// ApplicationName returns the application that serves the request of ctx, or "".
func ApplicationName(ctx context.Context) string {
	name, _ := ctx.Value(applicationKey{}).(string)
	return name
}
