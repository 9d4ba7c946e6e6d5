package wsauth

import (
	"context"
	"log/slog"
	"time"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/state"
)

// Layer names the kind of message that a runtime handles.
type Layer string

// The layers of the two profiles.
const (
	LayerSOAP Layer = "SOAP"
	LayerHTTP Layer = "HttpServlet"
)

// Environment is what a runtime gives to modules. The runtimes fill every
// field; elsewhere, as in a test, use WithDefaults.
type Environment struct {
	// Layer defaults to LayerSOAP.
	Layer Layer
	// AppContext identifies the application, as "host /path" on a server.
	AppContext string
	// Handler answers callbacks. The default supports none.
	Handler CallbackHandler
	// State holds one-time values. All contexts of an application share it.
	// The default is a new store in memory.
	State state.Store
	// Now defaults to time.Now.
	Now func() time.Time
	// Logger defaults to slog.Default().
	Logger *slog.Logger
}

// WithDefaults returns e with its zero fields filled.
func (e Environment) WithDefaults() Environment {
	if e.Layer == "" {
		e.Layer = LayerSOAP
	}
	if e.Handler == nil {
		e.Handler = Handlers()
	}
	if e.Now == nil {
		e.Now = time.Now
	}
	if e.State == nil {
		e.State = state.NewMemory(state.MemoryConfig{Now: e.Now})
	}
	if e.Logger == nil {
		e.Logger = slog.Default()
	}
	return e
}

// ModuleConfig is what a module is initialized with. Its own options are the
// fields of the module's type.
type ModuleConfig struct {
	Environment
	// At least one of the policies is present.
	RequestPolicy, ResponsePolicy *MessagePolicy
}

// A ClientAuthModule is the settings of a mechanism, on the client.
type ClientAuthModule interface {
	// Initialize checks the settings and binds them to one context. It is
	// called once for each context that the module is part of, and fails for
	// a layer or policy that the module can't serve.
	Initialize(ModuleConfig) (ClientAuth, error)
}

// A ServerAuthModule is the settings of a mechanism, on the server.
type ServerAuthModule interface {
	// Initialize is as for a ClientAuthModule. What the contexts must share,
	// such as spent nonces, belongs in the config's State.
	Initialize(ModuleConfig) (ServerAuth, error)
}

// ClientAuth is an initialized client module or context. It serves many
// exchanges at once, and keeps the state of each in its MessageInfo.
type ClientAuth interface {
	// SecureRequest edits info.Request and returns SendSuccess, or SendContinue
	// if it opens a dialog, or Failure with a fault in info.Response.
	SecureRequest(ctx context.Context, info *MessageInfo, client *Subject) (Status, error)
	// ValidateResponse checks info.Response, removes the header entries that
	// it consumed, and returns Success or Failure. SendContinue sends
	// info.Request: return it only if the service can't have run.
	ValidateResponse(ctx context.Context, info *MessageInfo, client, service *Subject) (Status, error)
	// CleanSubject removes what the module added, once the exchange is over.
	CleanSubject(ctx context.Context, info *MessageInfo, subject *Subject) error
}

// ServerAuth is an initialized server module or context. It serves many
// exchanges at once, and keeps the state of each in its MessageInfo.
type ServerAuth interface {
	// ValidateRequest checks info.Request, removes the header entries that it
	// consumed, names the caller by a CallerPrincipalCallback and returns
	// Success. The three Send statuses send info.Response instead of running
	// the service.
	ValidateRequest(ctx context.Context, info *MessageInfo, client, service *Subject) (Status, error)
	// SecureResponse edits info.Response, which may be a fault, and returns
	// one of the Send statuses. It follows a ValidateRequest that succeeded.
	SecureResponse(ctx context.Context, info *MessageInfo, service *Subject) (Status, error)
	// CleanSubject removes what the module added, once the exchange is over.
	// It follows every ValidateRequest, whatever its outcome.
	CleanSubject(ctx context.Context, info *MessageInfo, subject *Subject) error
}

// Traits tell contexts and runtimes how to treat a module. A ClientAuth or
// ServerAuth declares them with a method Traits() Traits.
type Traits struct {
	// Headers names the entries that belong to the mechanism. Those aimed at
	// this node never reach the service, even if another alternative won.
	Headers []soap.QName
	// Outermost marks a module that signs or encrypts. Wherever it is listed,
	// it secures after the others and validates before them.
	Outermost bool
	// AuthenticatesResponse marks a client module that demands proof from the
	// server, so that an empty 200 can't stand in for a response.
	AuthenticatesResponse bool
	// AcceptsEmpty202 lets such a module take an empty 202 for the end of a
	// one-way call, as long as the client lists no one-way operations.
	AcceptsEmpty202 bool
}

// TraitsOf returns the traits that a ClientAuth or ServerAuth declares.
func TraitsOf(auth any) Traits {
	if declares, ok := auth.(interface{ Traits() Traits }); ok {
		return declares.Traits()
	}
	return Traits{}
}

// A RequestRepairer is a ServerAuthModule or ServerAuthConfig for a dialect
// whose clients send broken XML.
type RequestRepairer interface {
	// RepairRequest mends known flaws before the strict scan. It returns
	// envelope itself if there are none.
	RepairRequest(envelope []byte) []byte
}
