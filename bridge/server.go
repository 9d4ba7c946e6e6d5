package bridge

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/resumed"
	"github.com/soapauth/soapauth/wsauth"
)

// Server is a server module that admits the callers of a mechanism only if
// login modules do. They check passwords and digests in place of the runtime's
// identity store. For a caller whom the mechanism proves itself, as by a
// signature, they run afterwards; see CallerCallback. Each check is a new login,
// which lasts until the exchange is over.
//
// The caller has the name that was sent, whatever a login module calls it.
type Server struct {
	// Mechanism reads the credentials from messages. It is required.
	Mechanism wsauth.ServerAuthModule
	// Configuration must have Entry or Other. Initialize copies the entry.
	Configuration Configuration
	// Entry names the entry to use. The default is "bridge.Server".
	Entry string
}

// Initialize initializes the mechanism. It fails if that needs digests which
// the login modules can't check.
func (s *Server) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	if s.Mechanism == nil {
		return nil, errors.New("bridge: the Server has no Mechanism")
	}
	steps, err := s.Configuration.entry(cmp.Or(s.Entry, "bridge.Server")) // section 6.1
	if err != nil {
		return nil, err
	}
	config.Environment = config.WithDefaults()
	a := &serverAuth{steps: slices.Clone(steps), runtime: config.Handler}
	config.Handler = wsauth.CallbackHandlerFunc(a.handle)
	if a.mechanism, err = s.Mechanism.Initialize(config); err != nil {
		return nil, err
	}
	return a, nil
}

// RepairRequest lets the mechanism mend its dialect's flaws, if it has any.
func (s *Server) RepairRequest(envelope []byte) []byte {
	if repairer, ok := s.Mechanism.(wsauth.RequestRepairer); ok {
		return repairer.RepairRequest(envelope)
	}
	return envelope
}

type serverAuth struct {
	mechanism wsauth.ServerAuth
	runtime   wsauth.CallbackHandler
	steps     []Step
}

// exchange is what one exchange has to undo. It is kept in the MessageInfo and
// reaches handle through the context, under its serverAuth in both.
type exchange struct {
	logins      []*LoginContext
	principals  []wsauth.Principal
	credentials []any
	// accepted are the names whose password or digest the modules accepted.
	accepted []string
	// named tells that the mechanism established a caller by a callback.
	named bool
}

// transfer completes the Subject of a good login, and notes what it gained (section 6.4).
func (x *exchange) transfer(login *LoginContext, before, subject *wsauth.Subject) {
	credentials := wsauth.CredentialsOf[any](login.subject)
	subject.AddCredentials(credentials...)
	x.credentials = append(x.credentials, credentials...)
	x.principals = append(x.principals, newPrincipals(before, subject)...)
}

func (a *serverAuth) enter(ctx context.Context, info *wsauth.MessageInfo) (context.Context, *exchange) {
	x, _ := info.Value(a).(*exchange)
	if x == nil {
		x = &exchange{}
		info.SetValue(a, x)
	}
	return context.WithValue(ctx, a, x), x
}

func (a *serverAuth) Traits() wsauth.Traits { return wsauth.TraitsOf(a.mechanism) }

func (a *serverAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	ctx, x := a.enter(ctx, info)
	if client == nil {
		client = &wsauth.Subject{}
	}
	before := client.Clone()
	watched, earlier := resumed.Watch(ctx)
	status, err := a.mechanism.ValidateRequest(watched, info, client, service)
	if err != nil || status != wsauth.Success && status != wsauth.SendSuccess {
		// A mechanism may still refuse after a good login, as for a replay.
		if len(x.logins) > 0 {
			client.Reset(before)
		}
		return status, err
	}
	name := client.Name()
	// A caller whom an earlier module established is not this mechanism's.
	established := client.Authenticated() && (x.named || !before.Authenticated() || name != before.Name())
	loggedIn := slices.Contains(x.accepted, name) || name != "" && name == *earlier
	if !established || loggedIn {
		return status, nil
	}
	if err := a.admit(ctx, x, client); err != nil {
		client.Reset(before)
		return 0, err
	}
	return status, nil
}

func (a *serverAuth) SecureResponse(ctx context.Context, info *wsauth.MessageInfo, service *wsauth.Subject) (wsauth.Status, error) {
	ctx, _ = a.enter(ctx, info)
	return a.mechanism.SecureResponse(ctx, info, service)
}

// CleanSubject logs out (section 6.5), even if the peer has gone.
func (a *serverAuth) CleanSubject(ctx context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) (err error) {
	ctx, x := a.enter(ctx, info)
	defer func() {
		done := *x
		*x = exchange{}
		if subject != nil {
			subject.RemovePrincipals(done.principals...)
			subject.RemoveCredentials(done.credentials...)
		}
		for _, login := range done.logins {
			err = errors.Join(err, login.Logout(context.WithoutCancel(ctx)))
		}
	}()
	return a.mechanism.CleanSubject(ctx, info, subject)
}

// handle is the mechanism's callback handler.
func (a *serverAuth) handle(ctx context.Context, callback wsauth.Callback) error {
	switch c := callback.(type) {
	case *wsauth.StoreCheckCallback:
		if c.Form == nil {
			return nil
		}
		return (&loginStore{steps: a.steps}).CheckSecretForm(*c.Form)
	case *wsauth.PasswordValidationCallback:
		return a.login(ctx, c, c.Subject)
	case *wsauth.ProofValidationCallback:
		if c.Subject == nil {
			return a.check(ctx, c, &loginStore{steps: a.steps, probe: true})
		}
		return a.login(ctx, c, c.Subject)
	case *wsauth.CallerPrincipalCallback, *identity.CredentialValidationCallback:
		if x, ok := ctx.Value(a).(*exchange); ok {
			x.named = true
		}
	}
	return a.runtime.Handle(ctx, callback)
}

func (a *serverAuth) login(ctx context.Context, callback wsauth.Callback, subject *wsauth.Subject) error {
	x, _ := ctx.Value(a).(*exchange)
	if x == nil || subject == nil {
		return errors.New("bridge: a mechanism must check credentials with the context and Subject of its request")
	}
	store := &loginStore{steps: a.steps}
	defer func() {
		// Even if the runtime overrules the modules, they are owed a logout.
		if store.login != nil {
			x.logins = append(x.logins, store.login)
		}
	}()
	before := subject.Clone()
	if err := a.check(ctx, callback, store); err != nil {
		subject.Reset(before)
		return err
	}
	x.accepted = append(x.accepted, subject.Name())
	x.transfer(store.login, before, subject)
	return nil
}

func (a *serverAuth) check(ctx context.Context, callback wsauth.Callback, store *loginStore) error {
	err := a.runtime.Handle(identity.WithStore(ctx, store), callback)
	if err == nil && store.login == nil {
		return errors.New("bridge: the runtime's handler accepted credentials without asking the login modules; " +
			"leave validation callbacks to identity.CallbackHandler")
	}
	return err
}
