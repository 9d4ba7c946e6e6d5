package wss

import (
	"context"
	"errors"
	"slices"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// establish fills the subject. The caller is the assertion's subject. Without an
// assertion it is the user, whom the store has named already. Without a user it is
// the signer, or else the endorser, or else the TLS client.
func (s *serverAuth) establish(ctx context.Context, info *wsauth.MessageInfo, client *wsauth.Subject, x *exchange) error {
	info.SetValue(s.endpoint, x)
	a := x.result.Assertion
	if a != nil {
		x.principals = append(x.principals, a.Subject)
	}
	if s.requires().Sign && x.result.Signer != nil {
		x.principals = append(x.principals, keys.Principal{Certificate: x.result.Signer})
	}
	if x.result.Endorser != nil {
		x.principals = append(x.principals, keys.Principal{Certificate: x.result.Endorser})
	}
	if s.needsCertificate {
		x.principals = append(x.principals, keys.Principal{Certificate: info.HTTPRequest.TLS.VerifiedChains[0][0]})
	}
	if a != nil || len(x.principals) > 0 && !s.requires().Password() {
		if err := s.nameCaller(ctx, client, x.principals[0]); err != nil {
			return err
		}
	}
	client.AddPrincipals(x.principals...)
	client.AddCredentials(x.result)
	if a == nil {
		return nil
	}
	client.AddCredentials(a)
	return s.addGroups(ctx, client, a)
}

// nameCaller does the callback's work itself where no runtime answers it.
func (s *serverAuth) nameCaller(ctx context.Context, client *wsauth.Subject, caller wsauth.Principal) error {
	err := s.Handler.Handle(ctx, &wsauth.CallerPrincipalCallback{Subject: client, Principal: caller})
	if errors.Is(err, wsauth.ErrUnsupportedCallback) {
		client.SetCaller(caller)
		return nil
	}
	return err
}

func (s *serverAuth) addGroups(ctx context.Context, client *wsauth.Subject, a *saml.Assertion) error {
	issuers := s.in.Rules.SAML.Issuers
	attribute := issuers[slices.IndexFunc(issuers, func(issuer saml.TrustedIssuer) bool { return issuer.Name == a.Issuer })].GroupAttribute
	if attribute == "" {
		return nil
	}
	if omitsGroups(a, attribute) {
		client.AddPrincipals(wsauth.IncompleteGroups{})
	}
	groups := slices.DeleteFunc(a.Values(attribute), func(group string) bool { return group == "" })
	if len(groups) == 0 {
		return nil
	}
	err := s.Handler.Handle(ctx, &wsauth.GroupPrincipalCallback{Subject: client, Groups: groups})
	if !errors.Is(err, wsauth.ErrUnsupportedCallback) {
		return err
	}
	for _, group := range groups {
		client.AddPrincipals(wsauth.Group(group))
	}
	return nil
}

// Entra ID sends a link in place of a long list of groups. Its roles are never cut.
const (
	entraClaims     = "http://schemas.microsoft.com/claims"
	entraGroupsLink = "groups.link"
	entraRole       = "http://schemas.microsoft.com/ws/2008/06/identity/claims/role"
)

// omitsGroups reports whether the issuer says that it left values out of groupAttribute.
func omitsGroups(a *saml.Assertion, groupAttribute string) bool {
	return groupAttribute != entraRole && slices.ContainsFunc(a.Attributes, func(stated saml.Attribute) bool {
		inVersion11 := stated.NameFormat == entraClaims && stated.Name == entraGroupsLink
		return inVersion11 || stated.Name == entraClaims+"/"+entraGroupsLink
	})
}
