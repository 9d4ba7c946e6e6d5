package basic

import (
	"context"
	"fmt"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// Server is the module that checks a BasicAuth entry, by a
// [wsauth.PasswordValidationCallback].
type Server struct {
	// Realm tells clients which password to use. It is required.
	Realm string
}

// Initialize implements [wsauth.ServerAuthModule].
func (s *Server) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	config.Environment = config.WithDefaults()
	err := checkConfig(config)
	if err == nil {
		err = authheader.CheckRealm(s.Realm)
	}
	if err == nil && config.RequestPolicy != nil {
		err = authheader.CheckStore(config.Handler, nil)
	}
	if err != nil {
		return nil, fmt.Errorf("basic.Server: %w", err)
	}
	return &serverAuth{realm: s.Realm, handler: config.Handler, policy: config.RequestPolicy}, nil
}

type serverAuth struct {
	realm   string
	handler wsauth.CallbackHandler
	policy  *wsauth.MessagePolicy
}

func (s *serverAuth) Traits() wsauth.Traits {
	return wsauth.Traits{Headers: authheader.Names(authEntry)}
}

// ValidateRequest follows section 2.3.
func (s *serverAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, _ *wsauth.Subject) (wsauth.Status, error) {
	if s.policy == nil {
		return wsauth.Success, nil
	}
	entries := authheader.Take(info.Request, authEntry)
	if len(entries) == 0 {
		if s.policy.Optional {
			return authheader.Anonymous(ctx, s.handler, client)
		}
		return s.challenge(info, authheader.Draft, wsauth.ErrNoCredentials)
	}
	namespace := entries[0].Name().Space
	name, password, err := readCredentials(entries)
	if err != nil {
		return s.challenge(info, namespace, err)
	}
	switch err := s.handler.Handle(ctx, &wsauth.PasswordValidationCallback{Subject: client, Name: name, Password: password}); {
	case err == nil:
		return wsauth.Success, nil
	case verdict.RefusesCredential(err):
		return s.challenge(info, namespace, err)
	default:
		return 0, err
	}
}

func readCredentials(entries []*soap.Header) (name, password string, err error) {
	entry, err := authheader.Only(entries)
	if err != nil {
		return "", "", err
	}
	var values [2]string
	if _, err := authheader.Read(entry, []authheader.Member{{Name: "Name"}, {Name: "Password"}}, values[:]); err != nil {
		return "", "", err
	}
	if values[0] == "" {
		return "", "", fmt.Errorf("%w: the Name of BasicAuth is empty", wsauth.ErrMalformed)
	}
	return values[0], values[1], nil
}

func (s *serverAuth) challenge(info *wsauth.MessageInfo, namespace string, cause error) (wsauth.Status, error) {
	response := authheader.Fault().Message(info.Request.Version())
	name := soap.QName{Space: namespace, Local: challengeEntry}
	if err := authheader.Add(response, name, "", authheader.Field{Name: "Realm", Text: s.realm}); err != nil {
		return 0, err
	}
	info.Response, info.Cause = response, cause
	return wsauth.SendContinue, nil
}

// SecureResponse drops a challenge that the service relays, which would make
// the client send again.
func (s *serverAuth) SecureResponse(_ context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	if s.policy != nil && info.Response != nil {
		authheader.Take(info.Response, challengeEntry)
	}
	return wsauth.SendSuccess, nil
}

// CleanSubject has nothing to do: the principals are the callback handler's.
func (s *serverAuth) CleanSubject(context.Context, *wsauth.MessageInfo, *wsauth.Subject) error {
	return nil
}
