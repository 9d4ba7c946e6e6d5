package echo

import (
	"context"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// sha1InKind answers a request that is signed with RSA-SHA1 in the same way, and
// any other as server does. CXF reads that algorithm out of both suites that the
// WSDLs offer it, and refuses an answer with another. Both modules accept the
// same requests, so the choice can rest on what a request merely claims.
type sha1InKind struct{ server wss.Server }

type sha1InKindAuth struct{ usual, sha1 wsauth.ServerAuth }

func (m sha1InKind) Initialize(config wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	usual, err := m.server.Initialize(config)
	if err != nil {
		return nil, err
	}
	weak := m.server
	weak.Send.Signature, weak.Send.Digest = wss.RSASHA1, wss.SHA256 // Basic256Sha256
	if slices.Contains(weak.Send.Actions, wss.Encrypt) {
		weak.Send.Digest = wss.SHA1 // Basic256GCM
	}
	sha1, err := weak.Initialize(config)
	return &sha1InKindAuth{usual, sha1}, err
}

func claimsRSASHA1(request *soap.Message) bool {
	return slices.ContainsFunc(request.Headers(), func(h *soap.Header) bool {
		if h.Name().Local != "Security" || !h.ForUs() {
			return false
		}
		method := h.Element().FindElement("Signature/SignedInfo/SignatureMethod")
		return method != nil && strings.HasSuffix(method.SelectAttrValue("Algorithm", ""), "#rsa-sha1")
	})
}

func (a *sha1InKindAuth) chosen(info *wsauth.MessageInfo) wsauth.ServerAuth {
	if info.Value(a) == true {
		return a.sha1
	}
	return a.usual
}

func (a *sha1InKindAuth) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	info.SetValue(a, claimsRSASHA1(info.Request))
	return a.chosen(info).ValidateRequest(ctx, info, client, service)
}

func (a *sha1InKindAuth) SecureResponse(ctx context.Context, info *wsauth.MessageInfo, service *wsauth.Subject) (wsauth.Status, error) {
	return a.chosen(info).SecureResponse(ctx, info, service)
}

func (a *sha1InKindAuth) CleanSubject(ctx context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	return a.chosen(info).CleanSubject(ctx, info, subject)
}

func (a *sha1InKindAuth) Traits() wsauth.Traits { return wsauth.TraitsOf(a.usual) }
