package basic

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// Client is the module that sends a BasicAuth entry.
type Client struct {
	// User is the name. If it is empty, a [wsauth.NameCallback] asks for it.
	User string
	// Password is sent exactly as it is, and is never printed or marshaled.
	// If it is empty, a [wsauth.PasswordCallback] asks for it.
	Password string `json:"-"`
	// Namespace is one of the soap-authentication.org namespaces in use. Empty
	// means that of the server's challenge, and until then the draft's.
	Namespace string
	// AllowCleartext sends the password without TLS to hosts beyond loopback.
	AllowCleartext bool
	// WaitForChallenge sends the password only when the server asks, which
	// costs each call a round trip. By default it goes with every request.
	WaitForChallenge bool
}

// Format keeps the password out of printed values.
func (c Client) Format(f fmt.State, _ rune) { _, _ = fmt.Fprintf(f, "basic.Client(%s)", c.User) }

func (c *Client) check(config wsauth.ModuleConfig) error {
	if err := checkConfig(config); err != nil {
		return err
	}
	if err := authheader.CheckNamespace(c.Namespace); err != nil {
		return err
	}
	if err := authheader.CheckText("User", c.User); err != nil {
		return err
	}
	if err := authheader.CheckText("Password", c.Password); err != nil {
		return err
	}
	if c.WaitForChallenge && config.ResponsePolicy == nil {
		return errors.New("WaitForChallenge needs a response policy, under which to read the challenge")
	}
	return nil
}

// Initialize implements [wsauth.ClientAuthModule].
func (c *Client) Initialize(config wsauth.ModuleConfig) (wsauth.ClientAuth, error) {
	config.Environment = config.WithDefaults()
	if err := c.check(config); err != nil {
		return nil, fmt.Errorf("basic.Client: %w", err)
	}
	return &clientAuth{
		credentials:    &authheader.Credentials{User: c.User, Password: c.Password, Handler: config.Handler},
		namespace:      c.Namespace,
		allowCleartext: c.AllowCleartext,
		wait:           c.WaitForChallenge,
		request:        config.RequestPolicy,
		response:       config.ResponsePolicy,
	}, nil
}

type clientAuth struct {
	credentials          *authheader.Credentials
	namespace            string
	allowCleartext, wait bool
	request, response    *wsauth.MessagePolicy
}

// exchange is what one call has learned and sent.
type exchange struct {
	namespace, realm string
	sent, challenged bool
}

func (c *clientAuth) exchange(info *wsauth.MessageInfo) *exchange {
	x, _ := info.Value(c).(*exchange)
	if x == nil {
		x = &exchange{namespace: cmp.Or(c.namespace, authheader.Draft)}
		info.SetValue(c, x)
	}
	return x
}

func (c *clientAuth) Traits() wsauth.Traits {
	return wsauth.Traits{Headers: authheader.Names(challengeEntry)}
}

func (c *clientAuth) SecureRequest(ctx context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	x := c.exchange(info)
	if c.request == nil || c.wait && !x.challenged {
		return wsauth.SendSuccess, nil
	}
	// An optional policy lets the request go without (Jakarta Authentication 4.8.5).
	if err := c.addCredentials(ctx, info, x); err != nil && !c.request.Optional {
		return 0, err
	}
	return wsauth.SendSuccess, nil
}

func (c *clientAuth) addCredentials(ctx context.Context, info *wsauth.MessageInfo, x *exchange) error {
	if !c.allowCleartext && !authheader.IsPrivate(info.HTTPRequest) {
		return &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: a Basic password goes only over TLS or to loopback", wsauth.ErrInsecureTransport),
			Remedy: "use an https URL, or set AllowCleartext",
		}
	}
	name, err := c.credentials.NameFor(ctx, x.realm)
	if err != nil {
		return err
	}
	password, err := c.credentials.PasswordFor(ctx, name, x.realm)
	if err != nil {
		return err
	}
	authheader.Take(info.Request, authEntry)
	err = authheader.Add(info.Request, soap.QName{Space: x.namespace, Local: authEntry}, "",
		authheader.Field{Name: "Name", Text: name}, authheader.Field{Name: "Password", Text: password})
	x.sent = err == nil
	return err
}

func (c *clientAuth) ValidateResponse(ctx context.Context, info *wsauth.MessageInfo, _, _ *wsauth.Subject) (wsauth.Status, error) {
	if c.request == nil || c.response == nil || info.Response == nil {
		return wsauth.Success, nil
	}
	challenges := authheader.Take(info.Response, challengeEntry)
	if len(challenges) == 0 {
		return wsauth.Success, nil
	}
	// Without a fault the service has run (section 2.3).
	fault := peerfault.Read(info.Response)
	if fault == nil {
		return wsauth.Success, nil
	}
	var realm [1]string
	if _, err := authheader.Read(challenges[0], []authheader.Member{{Name: "Realm"}}, realm[:]); err != nil {
		return 0, &wsauth.AuthError{Cause: err, Fault: fault}
	}
	// A server that challenges in another namespace may have overlooked ours.
	x, namespace := c.exchange(info), cmp.Or(c.namespace, challenges[0].Name().Space)
	if x.sent && (x.challenged || namespace == x.namespace) {
		return 0, &wsauth.AuthError{
			Cause:  fmt.Errorf("%w in realm %.100q", wsauth.ErrRefused, realm[0]),
			Remedy: "check the user name and password",
			Fault:  fault,
		}
	}
	x.namespace, x.realm, x.challenged = namespace, realm[0], true
	if err := authheader.Rewind(ctx, info); err != nil {
		return 0, err
	}
	if err := c.addCredentials(ctx, info, x); err != nil {
		return 0, err
	}
	return wsauth.SendContinue, nil
}

// CleanSubject has nothing to do: the module adds nothing to a Subject.
func (c *clientAuth) CleanSubject(context.Context, *wsauth.MessageInfo, *wsauth.Subject) error {
	return nil
}
