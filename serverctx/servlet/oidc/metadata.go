package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/base/loopback"
)

const wellKnown = "/.well-known/openid-configuration"

// Metadata describes a provider (OpenID Connect Discovery, section 3). A zero
// field takes the discovered value.
type Metadata struct {
	// These four are required, here or from discovery.
	Issuer                string `json:"issuer"`
	AuthorizationEndpoint string `json:"authorization_endpoint"`
	TokenEndpoint         string `json:"token_endpoint"`
	JWKSURI               string `json:"jwks_uri"`
	// A provider may lack these two.
	UserInfoEndpoint   string `json:"userinfo_endpoint"`
	EndSessionEndpoint string `json:"end_session_endpoint"`
	// A discovery document must have these three. Without discovery they
	// default to "public", "code" and "RS256".
	SubjectTypes      []string `json:"subject_types_supported"`
	ResponseTypes     []string `json:"response_types_supported"`
	SigningAlgorithms []string `json:"id_token_signing_alg_values_supported"`
	// TokenAuthMethods says how the client's secret is sent: by
	// "client_secret_basic" unless only "client_secret_post" is listed.
	TokenAuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	// SendsIssuer refuses a callback without the parameter iss (RFC 9207).
	SendsIssuer bool `json:"authorization_response_iss_parameter_supported"`
}

// over returns base with the fields that m sets.
func (m Metadata) over(base Metadata) *Metadata {
	return &Metadata{
		Issuer:                cmp.Or(m.Issuer, base.Issuer),
		AuthorizationEndpoint: cmp.Or(m.AuthorizationEndpoint, base.AuthorizationEndpoint),
		TokenEndpoint:         cmp.Or(m.TokenEndpoint, base.TokenEndpoint),
		JWKSURI:               cmp.Or(m.JWKSURI, base.JWKSURI),
		UserInfoEndpoint:      cmp.Or(m.UserInfoEndpoint, base.UserInfoEndpoint),
		EndSessionEndpoint:    cmp.Or(m.EndSessionEndpoint, base.EndSessionEndpoint),
		SubjectTypes:          listOr(m.SubjectTypes, base.SubjectTypes...),
		ResponseTypes:         listOr(m.ResponseTypes, base.ResponseTypes...),
		SigningAlgorithms:     listOr(m.SigningAlgorithms, base.SigningAlgorithms...),
		TokenAuthMethods:      listOr(m.TokenAuthMethods, base.TokenAuthMethods...),
		SendsIssuer:           m.SendsIssuer || base.SendsIssuer,
	}
}

func listOr(list []string, fallback ...string) []string {
	if len(list) == 0 {
		list = fallback
	}
	return slices.Clone(list)
}

// check applies Jakarta Security, section 2.4.4.1.
func (m *Metadata) check() error {
	switch {
	case m.Issuer == "" || m.AuthorizationEndpoint == "" || m.TokenEndpoint == "" || m.JWKSURI == "":
		return errors.New("the issuer, the authorization endpoint, the token endpoint and the JWKS URI are required")
	case len(m.SubjectTypes) == 0:
		return errors.New("no subject type is supported")
	case !slices.Contains(m.ResponseTypes, "code"):
		return errors.New(`the response type "code" is not supported`)
	case len(m.algorithms()) == 0:
		return errors.New("no public-key algorithm for ID tokens is supported")
	}
	return m.checkEndpoints()
}

func (m *Metadata) checkEndpoints() error {
	return checkURLs(m.AuthorizationEndpoint, m.TokenEndpoint, m.JWKSURI, m.UserInfoEndpoint, m.EndSessionEndpoint)
}

// algorithms leaves out "none" and HMAC, whatever the provider lists.
func (m *Metadata) algorithms() []string {
	return slices.DeleteFunc(slices.Clone(m.SigningAlgorithms), func(name string) bool {
		switch name {
		case "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA":
			return false
		}
		return true
	})
}

// checkURLs demands TLS of each URL that is set and leaves the machine.
func checkURLs(urls ...string) error {
	for _, text := range urls {
		u, err := url.Parse(text)
		switch {
		case text == "":
		case err != nil || u.User != nil || strings.Contains(text, "#"):
			return errors.New("a URL is malformed, or has a user or a fragment")
		case strings.HasSuffix(u.Host, ":"):
			return fmt.Errorf("%.200q has an empty port; give the port, or leave out the colon", text)
		case u.Hostname() == "" || u.Scheme != "https" && (u.Scheme != "http" || !loopback.IsHost(u.Hostname())):
			return fmt.Errorf("%.200q must be an https URL; http is for loopback only", text)
		}
	}
	return nil
}

func (p *provider) discover(ctx context.Context) (*Metadata, error) {
	overrides := p.settings.Metadata
	if p.settings.ProviderURI == "" {
		return overrides.over(Metadata{SubjectTypes: []string{"public"}, ResponseTypes: []string{"code"}, SigningAlgorithms: []string{"RS256"}}), nil
	}
	base := strings.TrimSuffix(strings.TrimSuffix(p.settings.ProviderURI, wellKnown), "/")
	var found Metadata
	if err := p.getJSON(ctx, base+wellKnown, &found); err != nil {
		return nil, unavailable("discovery", err)
	}
	// Discovery, section 4.3.
	if overrides.Issuer == "" && strings.TrimSuffix(found.Issuer, "/") != base {
		return nil, unavailable("discovery", fmt.Errorf("the issuer is %.200q, not %q; if that is right, set Metadata.Issuer", found.Issuer, base))
	}
	metadata := overrides.over(found)
	if err := metadata.check(); err != nil {
		return nil, unavailable("discovery", err)
	}
	return metadata, nil
}
