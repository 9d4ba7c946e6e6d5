package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth"
)

// Mechanism is the OpenID Connect mechanism. Its pointer is a module for
// servlet.Protect and a mechanism for servlet.Bridge. Each URL must be https,
// or http on loopback. The auth type is "OIDC".
type Mechanism struct {
	// ProviderURI is the issuer, or the URL of its discovery document, which
	// is read when first needed. If empty, Metadata must be complete.
	ProviderURI string
	// Metadata overrides what is discovered.
	Metadata Metadata
	// ClientID and ClientSecret are required.
	ClientID     string
	ClientSecret string `json:"-"`

	// RedirectURI is the callback, as registered at the provider. A leading
	// "${baseURL}" stands for the request's scheme and host. The default is
	// "${baseURL}/Callback".
	RedirectURI string
	// RedirectToOriginalResource sends the browser back to what it asked for,
	// and repeats a POST. Otherwise the application serves the callback.
	RedirectToOriginalResource bool

	// Scopes defaults to openid, email and profile. openid is always sent.
	Scopes []string
	// ResponseType can only be "code", the default.
	ResponseType string
	// ResponseMode is "query" or "form_post". Empty sends none.
	ResponseMode string
	// Prompt holds "none", or some of "login", "consent" and "select_account".
	// Empty sends none.
	Prompt []string
	// Display is "page", the default, "popup", "touch" or "wap".
	Display string
	// ExtraParameters join the authentication request. They can't replace its own.
	ExtraParameters map[string]string
	// InsecureSkipNonce sends no nonce, for a provider that doesn't return it.
	InsecureSkipNonce bool
	// StateInCookie keeps the state, nonce and PKCE verifier of a login under
	// way in an encrypted cookie. Otherwise they are kept with the sessions, as
	// long as unfinished logins stay within 4 MiB in 15 minutes.
	StateInCookie bool

	// CallerNameClaim defaults to "preferred_username". Choose "sub" if the
	// provider's users can pick their own names. For nested claims, see Claims.
	CallerNameClaim string
	// CallerGroupsClaim defaults to "groups".
	CallerGroupsClaim string
	// Groups, if set, adds the application's own groups at each login and refresh.
	Groups identity.GroupProvider `json:"-"`
	// SkipUserInfo leaves the userinfo endpoint alone.
	SkipUserInfo bool

	// TokenAutoRefresh renews the tokens, the name and the groups when a token
	// has expired, and logs out if the provider refuses the user. Without a
	// refresh token, the browser goes through the provider's login again.
	TokenAutoRefresh bool
	// TokenMinValidity is how long before its end an access token counts as
	// expired. Zero means 10 seconds. If the token's whole life is no longer,
	// half of that life applies.
	TokenMinValidity time.Duration
	// ClockSkew is the leeway for an ID token's times. Zero means 1 minute.
	ClockSkew time.Duration
	// Logout says when a session ends, and where the browser goes.
	Logout Logout

	// The sum of JWKSConnectTimeout and JWKSReadTimeout bounds a fetch of the
	// provider's keys. Zero means 2.5 seconds for each.
	JWKSConnectTimeout, JWKSReadTimeout time.Duration
	// Transport calls the provider. Nil means http.DefaultTransport. No call
	// follows a redirect, or takes over 10 seconds.
	Transport http.RoundTripper `json:"-"`
}

// Logout holds the settings for the end of a session. With the zero value a
// logout leads to the provider's login page, and tokens may expire unheeded.
type Logout struct {
	// NotifyProvider sends the browser to the provider's end-session endpoint,
	// if there is one.
	NotifyProvider bool
	// RedirectURI is where the browser ends up. It may start with "${baseURL}".
	RedirectURI string
	// AccessTokenExpiry and IdentityTokenExpiry log out when that token has
	// expired, unless TokenAutoRefresh renews it.
	AccessTokenExpiry, IdentityTokenExpiry bool
}

func (m Mechanism) summary() string {
	return "oidc.Mechanism(" + m.ClientID + " at " + cmp.Or(m.ProviderURI, m.Metadata.Issuer) + ")"
}

// Format keeps the secret out of printed values.
func (m Mechanism) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, m.summary()) }

// LogValue keeps the secret out of logs.
func (m Mechanism) LogValue() slog.Value { return slog.StringValue(m.summary()) }

// Initialize implements wsauth.ServerAuthModule.
func (m *Mechanism) Initialize(cfg wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	return servlet.Bridge(m).Initialize(cfg)
}

// ValidateRequest implements servlet.Mechanism. It only fails: the mechanism
// that Start returns serves the requests.
func (*Mechanism) ValidateRequest(*servlet.MessageContext) (servlet.Status, error) {
	return 0, errors.New("oidc: the mechanism was not started; see servlet.Start")
}

// Start implements servlet.Starter. It checks the settings, and doesn't call the provider.
func (m *Mechanism) Start(env wsauth.Environment) (servlet.Mechanism, error) {
	env = env.WithDefaults()
	settings := m.withDefaults()
	p := newProvider(settings, env.Now)
	err := settings.check()
	if err == nil && settings.ProviderURI == "" {
		given, _ := p.discover(context.Background())
		if err = given.check(); err != nil {
			err = fmt.Errorf("set ProviderURI, or complete Metadata: %w", err)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("oidc: %w", err)
	}
	return newRelyingParty(p, env), nil
}

func (m Mechanism) withDefaults() Mechanism {
	m.Metadata = *m.Metadata.over(Metadata{})
	m.RedirectURI = cmp.Or(m.RedirectURI, defaultRedirectURI)
	if m.Scopes = listOr(m.Scopes, "openid", "email", "profile"); !slices.Contains(m.Scopes, "openid") {
		m.Scopes = slices.Insert(m.Scopes, 0, "openid")
	}
	m.Prompt, m.ExtraParameters = slices.Clone(m.Prompt), maps.Clone(m.ExtraParameters)
	m.Display = cmp.Or(m.Display, "page")
	m.CallerNameClaim = cmp.Or(m.CallerNameClaim, defaultNameClaim)
	m.CallerGroupsClaim = cmp.Or(m.CallerGroupsClaim, defaultGroupsClaim)
	m.TokenMinValidity = cmp.Or(m.TokenMinValidity, defaultMinValidity)
	m.ClockSkew = cmp.Or(m.ClockSkew, defaultClockSkew)
	m.JWKSConnectTimeout = cmp.Or(m.JWKSConnectTimeout, defaultJWKSTimeout)
	m.JWKSReadTimeout = cmp.Or(m.JWKSReadTimeout, defaultJWKSTimeout)
	return m
}

func (m Mechanism) check() error {
	switch {
	case m.ClientID == "" || m.ClientSecret == "":
		return errors.New("ClientID and ClientSecret are required")
	case m.ResponseType != "" && m.ResponseType != "code":
		return errors.New(`ResponseType must be "code": the other flows pass tokens through the browser`)
	case !slices.Contains([]string{"", "query", "form_post"}, m.ResponseMode):
		return errors.New(`ResponseMode must be "query" or "form_post"`)
	case !slices.Contains([]string{"page", "popup", "touch", "wap"}, m.Display):
		return errors.New(`the Display must be "page", "popup", "touch" or "wap"`)
	case min(m.TokenMinValidity, m.ClockSkew, m.JWKSConnectTimeout, m.JWKSReadTimeout) < 0:
		return errors.New("a duration is negative")
	case len(m.Metadata.algorithms()) < len(m.Metadata.SigningAlgorithms):
		return errors.New("Metadata.SigningAlgorithms may hold only public-key algorithms, such as RS256")
	}
	for _, prompt := range m.Prompt {
		if !slices.Contains([]string{"login", "consent", "select_account"}, prompt) && (prompt != "none" || len(m.Prompt) > 1) {
			return errors.New(`the Prompt must be "none", or some of "login", "consent" and "select_account"`)
		}
	}
	for name := range m.ExtraParameters {
		switch name {
		case "", "client_id", "client_secret", "scope", "state", "nonce", "redirect_uri", "response_type", "response_mode",
			"prompt", "display", "code_challenge", "code_challenge_method":
			return fmt.Errorf("ExtraParameters can't set %q", name)
		}
	}
	const sample = "https://host"
	return errors.Join(m.Metadata.checkEndpoints(),
		checkURLs(m.ProviderURI, expand(m.RedirectURI, sample), expand(m.Logout.RedirectURI, sample)))
}

func expand(uri, base string) string {
	if rest, ok := strings.CutPrefix(uri, baseURL); ok && (rest == "" || rest[0] == '/') {
		return base + rest
	}
	return uri
}
