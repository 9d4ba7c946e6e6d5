package clientctx

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/wsauth"
)

// NewAuthContext initializes modules as one context in which all are required.
func NewAuthContext(cfg wsauth.ModuleConfig, modules ...wsauth.ClientAuthModule) (wsauth.ClientAuthContext, error) {
	if cfg.RequestPolicy == nil && cfg.ResponsePolicy == nil { // section 4.7.2
		return nil, errors.New("clientctx: a context needs a request policy or a response policy")
	}
	cfg.Environment = cfg.WithDefaults()
	return allOf(modules).Initialize(cfg)
}

type members []wsauth.ClientAuth

func initialize(cfg wsauth.ModuleConfig, modules []wsauth.ClientAuthModule) (members, error) {
	if len(modules) == 0 || slices.Contains(modules, nil) {
		return nil, errors.New("clientctx: a context needs at least one module, and none may be nil")
	}
	list := make(members, len(modules))
	for i, module := range modules {
		var err error
		if list[i], err = module.Initialize(cfg); err != nil {
			return nil, err
		}
		if list[i] == nil {
			return nil, fmt.Errorf("clientctx: Initialize of %T returned nothing", module)
		}
	}
	return list, nil
}

// Traits joins the traits of the members.
func (list members) Traits() (joined wsauth.Traits) {
	joined.AcceptsEmpty202 = true
	for _, member := range list {
		traits := wsauth.TraitsOf(member)
		joined.AuthenticatesResponse = joined.AuthenticatesResponse || traits.AuthenticatesResponse
		joined.AcceptsEmpty202 = joined.AcceptsEmpty202 && (traits.AcceptsEmpty202 || !traits.AuthenticatesResponse)
		joined.Outermost = joined.Outermost || traits.Outermost
	}
	return joined
}

// secureRequest runs one module, and turns what it may not return into errors.
func secureRequest(ctx context.Context, auth wsauth.ClientAuth, info *wsauth.MessageInfo, client *wsauth.Subject) (wsauth.Status, error) {
	status, err := auth.SecureRequest(ctx, info, client)
	switch {
	case err != nil:
		return 0, err
	case status == wsauth.Failure:
		return status, nil
	case status != wsauth.SendSuccess && status != wsauth.SendContinue:
		return 0, fmt.Errorf("clientctx: a module returned %v, which SecureRequest may not", status)
	case info.Request == nil:
		return 0, errNoRequest
	}
	return status, nil
}

// validateResponse is secureRequest's counterpart.
func validateResponse(ctx context.Context, auth wsauth.ClientAuth, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	status, err := auth.ValidateResponse(ctx, info, client, service)
	switch {
	case err != nil:
		return 0, err
	case status == wsauth.Success && info.Response == nil:
		return 0, errors.New("clientctx: a module accepted the response, and left none")
	case status == wsauth.SendContinue && info.Request == nil:
		return 0, errNoRequest
	case status != wsauth.Success && status != wsauth.SendContinue && status != wsauth.Failure:
		return 0, fmt.Errorf("clientctx: a module returned %v, which ValidateResponse may not", status)
	}
	return status, nil
}

var errNoRequest = errors.New("clientctx: a module asked to send a request, and left none")

// failureOf makes the error for a Failure status.
func failureOf(info *wsauth.MessageInfo) error {
	failure := &wsauth.AuthError{Cause: info.Cause}
	if info.Response != nil {
		failure.Fault = peerfault.Read(info.Response)
	}
	if failure.Cause == nil && failure.Fault != nil {
		failure.Cause = failure.Fault
	}
	return failure
}
