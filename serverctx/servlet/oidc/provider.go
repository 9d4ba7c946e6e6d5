package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"golang.org/x/oauth2"

	"github.com/soapauth/soapauth/wsauth"
)

// A provider makes the calls from server to server.
type provider struct {
	settings Mechanism // with its defaults
	now      func() time.Time
	client   http.Client
	metadata cache[Metadata]
	keys     cache[keySet]
}

func newProvider(settings Mechanism, now func() time.Time) *provider {
	p := &provider{settings: settings, now: now}
	p.client.Transport, p.client.Timeout = settings.Transport, callTimeout
	// A redirect could take the secret to an address that nobody checked.
	p.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	p.metadata = newCache(p.discover, now)
	p.keys = newCache(p.fetchKeys, now)
	return p
}

func unavailable(step string, err error) error {
	return fmt.Errorf("oidc: %s: %w: %w", step, wsauth.ErrUnavailable, err)
}

// A statusError leaves out the body, which may repeat a token.
type statusError int

func (s statusError) Error() string { return fmt.Sprintf("HTTP status %d", int(s)) }

func (s statusError) isRefusal() bool {
	return s == http.StatusBadRequest || s == http.StatusUnauthorized || s == http.StatusForbidden
}

func (p *provider) get(ctx context.Context, address, accessToken string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	if accessToken != "" {
		request.Header.Set("Authorization", "Bearer "+accessToken)
	}
	response, err := p.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, statusError(response.StatusCode)
	}
	return io.ReadAll(http.MaxBytesReader(nil, response.Body, maxDocument))
}

func (p *provider) getJSON(ctx context.Context, address string, into any) error {
	body, err := p.get(ctx, address, "")
	if err != nil {
		return err
	}
	return json.Unmarshal(body, into)
}

func (p *provider) oauth(m *Metadata, redirectURI string) *oauth2.Config {
	// Left to itself, x/oauth2 tries both styles, and so sends a code twice.
	style := oauth2.AuthStyleInHeader
	if slices.Contains(m.TokenAuthMethods, "client_secret_post") && !slices.Contains(m.TokenAuthMethods, "client_secret_basic") {
		style = oauth2.AuthStyleInParams
	}
	return &oauth2.Config{
		ClientID: p.settings.ClientID, ClientSecret: p.settings.ClientSecret, Scopes: p.settings.Scopes, RedirectURL: redirectURI,
		Endpoint: oauth2.Endpoint{AuthURL: m.AuthorizationEndpoint, TokenURL: m.TokenEndpoint, AuthStyle: style},
	}
}

func (p *provider) exchange(ctx context.Context, m *Metadata, redirectURI, code, verifier string) (*oauth2.Token, error) {
	ctx = context.WithValue(ctx, oauth2.HTTPClient, &p.client)
	token, err := p.oauth(m, redirectURI).Exchange(ctx, code, oauth2.VerifierOption(verifier))
	return token, tokenError(err)
}

func (p *provider) refresh(ctx context.Context, m *Metadata, refreshToken string) (*oauth2.Token, error) {
	ctx = context.WithValue(ctx, oauth2.HTTPClient, &p.client)
	token, err := p.oauth(m, "").TokenSource(ctx, &oauth2.Token{RefreshToken: refreshToken}).Token()
	return token, tokenError(err)
}

// tokenError tells a refusal from an outage, and drops the provider's text.
func tokenError(err error) error {
	var answer *oauth2.RetrieveError
	switch {
	case err == nil:
		return nil
	case !errors.As(err, &answer):
		return unavailable("the token endpoint", err)
	}
	status := statusError(answer.Response.StatusCode)
	switch {
	case !status.isRefusal() && status != http.StatusOK:
		return unavailable("the token endpoint", status)
	case refusesGrant(answer.ErrorCode):
		return fmt.Errorf("%w: the token endpoint says %s", ErrDenied, answer.ErrorCode)
	}
	return unavailable("the token endpoint", clientRefusal(answer.ErrorCode))
}

// refusesGrant reports whether an error of the token endpoint is about one user's
// login. Providers refuse a client under many names, access_denied among them.
func refusesGrant(code string) bool {
	return slices.Contains([]string{"invalid_grant", "interaction_required", "login_required", "account_selection_required", "consent_required"}, code)
}

// refusesClient reports whether an error of the authorization endpoint would meet every user.
func refusesClient(code string) bool {
	return slices.Contains([]string{"invalid_client", "unauthorized_client", "invalid_request", "invalid_scope", "unsupported_response_type"}, code)
}

func clientRefusal(code string) error {
	return fmt.Errorf("%s: check ClientID and ClientSecret, and what the provider allows this client", errorCode(code))
}

// errorCode passes only the codes of RFC 6749 and of OpenID Connect Core.
func errorCode(code string) string {
	switch code {
	case "invalid_request", "invalid_client", "invalid_grant", "invalid_scope", "unauthorized_client", "unsupported_grant_type",
		"unsupported_response_type", "access_denied", "server_error", "temporarily_unavailable",
		"interaction_required", "login_required", "account_selection_required", "consent_required":
		return code
	}
	return "an unregistered error"
}
