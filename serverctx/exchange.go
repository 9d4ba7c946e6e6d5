package serverctx

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/serverctx/internal/guard"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// exchange takes one request through the server's state diagram (Jakarta
// Authentication, sections 2.1.5.2 and 4.9.5).
type exchange struct {
	*Handler
	w http.ResponseWriter
	r *http.Request

	call           guard.Call
	info           wsauth.MessageInfo
	client         wsauth.Subject
	serviceSubject *wsauth.Subject
	arrived        *soap.Message // the request before any module, until it is authorized
	version        soap.Version
	config         wsauth.ServerAuthConfig
	auth           wsauth.ServerAuthContext // nil: no module is to run
	contextID      string
	mandatory      bool
	oneWay         bool
	serviceRan     bool

	caller  string
	outcome Outcome
	cause   error
	status  int // non-zero once the response is under way
}

func (x *exchange) run() {
	defer func() {
		if p := recover(); p != nil {
			x.abort(panicError("a module", p))
		}
	}()
	if x.r.Method != http.MethodPost {
		x.w.Header().Set("Allow", http.MethodPost)
		x.outcome, x.cause = Refused, fmt.Errorf("method %s is not allowed: send SOAP requests by POST", clip(x.r.Method))
		x.sendText(http.StatusMethodNotAllowed, x.cause.Error())
		return
	}
	request := x.read()
	if request == nil {
		return
	}
	defer request.Close()
	if err := x.chooseContext(request); err != nil {
		x.abort(err)
		return
	}
	x.arrived = request.Clone()
	if x.auth != nil {
		defer x.cleanSubject()
		if !x.validate() {
			return
		}
	}
	x.caller = x.client.Name()
	x.roles.Grant(&x.client)
	if fault := x.authorize(); fault != nil {
		x.info.Cause = x.cause
		x.respond(reply{message: fault.Message(x.version)})
		return
	}
	x.arrived = nil
	x.respond(x.dispatch())
}

func (x *exchange) read() *soap.Message {
	var err error
	if x.config, err = x.authConfig.Get(); err != nil {
		x.abort(err)
		return nil
	}
	reader := soap.Reader{Limits: x.cfg.Limits}
	if repairer, ok := x.config.(wsauth.RequestRepairer); ok {
		reader.Repair = repairer.RepairRequest
	}
	request, err := reader.ReadRequest(x.r)
	if err != nil {
		x.refuseUnreadable(err)
		return nil
	}
	x.version = request.Version()
	return request
}

func (x *exchange) chooseContext(request *soap.Message) error {
	names := bodyNames(request)
	operation := names[0]
	x.mandatory, x.oneWay = x.operations.summarize(names)
	if isEncrypted(operation) {
		operation = x.operations.suggestedBy(request)
	}
	x.info = wsauth.MessageInfo{Request: request, HTTPRequest: x.r, Operation: operation, OneWay: x.oneWay, Mandatory: x.mandatory}
	x.serviceSubject = x.cfg.Subject.Clone()
	var err error
	if x.contextID, err = x.config.AuthContextID(&x.info); err != nil {
		return err
	}
	x.auth, err = x.config.AuthContext(x.contextID)
	return err
}

// validate is point 2. It reports whether the request goes on to the service.
func (x *exchange) validate() bool {
	status, err := x.auth.ValidateRequest(guard.WithCall(x.r.Context(), &x.call), &x.info, &x.client, x.serviceSubject)
	switch {
	case err != nil:
		x.abort(err)
	case status == wsauth.Success && x.info.Request == nil:
		x.abort(errors.New("a module accepted the request, and left none"))
	case status == wsauth.Success:
		return true
	case !isSend(status):
		x.abort(wrongStatus("ValidateRequest", status))
	case x.info.Response == nil:
		x.abort(errNoResponse)
	case status == wsauth.SendContinue:
		x.outcome, x.cause = outcomeOfChallenge(x.info.Cause), x.info.Cause
		x.sendMessage(x.info.Response, x.info.HTTPStatus)
	case status == wsauth.SendFailure:
		x.outcome, x.cause = outcomeOfFailure(x.info.Cause), x.info.Cause
		x.sendUnlessOneWay(x.info.Response, x.info.HTTPStatus)
	default:
		x.outcome = Allowed
		x.sendUnlessOneWay(x.info.Response, x.info.HTTPStatus)
	}
	return false
}

// respond is point 3. Faults are secured like any other response.
func (x *exchange) respond(r reply) {
	if r.message == nil {
		maps.Copy(x.w.Header(), r.header)
		if x.oneWay {
			r.status = http.StatusAccepted
		}
		x.sendStatus(r.status)
		return
	}
	defer r.message.Close()
	x.info.Response, x.info.HTTPStatus = r.message, r.status
	if x.auth != nil && !x.oneWay {
		status, err := x.auth.SecureResponse(x.r.Context(), &x.info, x.serviceSubject)
		switch {
		case err != nil:
			x.abort(err)
			return
		case !isSend(status):
			x.abort(wrongStatus("SecureResponse", status))
			return
		case x.info.Response == nil:
			x.abort(errNoResponse)
			return
		case status == wsauth.SendFailure:
			x.outcome, x.cause = Failed, x.info.Cause
		}
		if status != wsauth.SendSuccess { // the message is no longer the service's
			r.header = nil
			if x.info.HTTPStatus == r.status {
				x.info.HTTPStatus = 0
			}
		}
	}
	maps.Copy(x.w.Header(), r.header)
	x.sendUnlessOneWay(x.info.Response, x.info.HTTPStatus)
}

func (x *exchange) cleanSubject() {
	// A logout must happen even if the caller has hung up.
	ctx := context.WithoutCancel(x.r.Context())
	if err := x.auth.CleanSubject(ctx, &x.info, &x.client); err != nil {
		x.env.Logger.ErrorContext(ctx, "cleaning the subject failed", "cause", err)
	}
	x.client.Reset(nil)
}

// authorize judges the Body as the service will get it. It returns the fault
// for a refusal, and leaves the cause in x.
func (x *exchange) authorize() *soap.Fault {
	request := x.info.Request
	names := bodyNames(request)
	x.info.Operation = names[0]
	_, x.oneWay = x.operations.summarize(names)
	x.info.OneWay = x.oneWay

	x.outcome = Refused
	x.removeLeftoverCredentials(request)
	if names := x.notUnderstood(request); names != nil {
		x.cause = fmt.Errorf("%w: %s", ErrNotUnderstood, clip(names[0].String()))
		if x.wasEncrypted() {
			return &soap.Fault{Code: soap.FaultMustUnderstand, Reason: ErrNotUnderstood.Error()}
		}
		return &soap.Fault{Code: soap.FaultMustUnderstand, Reason: x.cause.Error(), NotUnderstood: names}
	}
	for i := 0; i < len(names) && x.cause == nil; i++ {
		if i == 0 || names[i] != names[i-1] {
			x.cause = x.checkOperation(names[i])
		}
	}
	if x.cause == nil {
		x.cause = x.operations.checkAction(request, names)
	}
	if x.cause == nil {
		x.cause = x.checkHeaderNames(request)
	}
	if x.cause == nil {
		x.cause = x.checkConditions(names)
	}
	switch {
	case x.cause == nil:
		x.outcome = Allowed
		return nil
	case errors.Is(x.cause, wsauth.ErrForbidden):
		return accessDenied()
	case errors.Is(x.cause, ErrUnknownOperation), errors.Is(x.cause, ErrActionMismatch):
		if x.wasEncrypted() {
			return accessDenied()
		}
		return &soap.Fault{Reason: x.cause.Error()}
	}
	x.outcome = Failed
	return x.serverFault(x.cause)
}

func accessDenied() *soap.Fault { return &soap.Fault{Reason: "Access denied"} }

// wasEncrypted reports whether a module may have decrypted any part. Whoever copies
// ciphertext into a request of their own must not get its content back in a fault.
func (x *exchange) wasEncrypted() bool {
	return x.auth != nil && bytes.Contains(x.arrived.Bytes(), []byte("EncryptedData"))
}

func (x *exchange) checkOperation(name soap.QName) error {
	op, err := x.operations.find(name)
	if err != nil {
		return err
	}
	if op.Rule.needsModules() {
		if x.auth == nil {
			return fmt.Errorf("%w: %s needs authentication, and no module ran", wsauth.ErrForbidden, clip(name.String()))
		}
		if !x.mandatory {
			return fmt.Errorf("%w: %s arrived as an open operation", wsauth.ErrForbidden, clip(name.String()))
		}
	}
	// Neither encryption nor a second Body child may choose weaker modules.
	first := x.info.Operation
	x.info.Operation, x.info.Mandatory = name, x.mandatory
	id, err := x.config.AuthContextID(&x.info)
	x.info.Operation = first
	if err != nil {
		return err
	}
	if id != x.contextID {
		return fmt.Errorf("%w: %s needs other modules than those that checked the request; send it alone, with its own action",
			wsauth.ErrForbidden, clip(name.String()))
	}
	return op.Rule.check(&x.client)
}

// checkHeaderNames refuses a header entry that has the name of an operation. PHP's
// SoapServer runs such an entry, in any namespace or case, and no rule has judged it.
func (x *exchange) checkHeaderNames(request *soap.Message) error {
	for _, h := range (*envelope.Message)(request).Headers() {
		name := soap.QName(h.Name())
		if x.operations.byLocalName[strings.ToLower(name.Local)] != nil && !addressing.IsEntry(name.Space, name.Local) && !slices.Contains(x.cfg.Understood, name) {
			return fmt.Errorf("%w: the header %s has the name of an operation; if the service reads it as a header, list it as understood",
				wsauth.ErrForbidden, clip(name.String()))
		}
	}
	return nil
}

// removeLeftoverCredentials keeps entries that no module checked, such as
// those of an alternative that lost or of another operation's modules, from a
// service that might believe them.
func (x *exchange) removeLeftoverCredentials(request *soap.Message) {
	headers := request.Headers()
	if len(headers) == 0 {
		return
	}
	owned := slices.Concat(wsauth.TraitsOf(x.auth).Headers, wsauth.TraitsOf(x.config).Headers)
	leftovers := slices.DeleteFunc(headers, func(h *soap.Header) bool { return !h.ForUs() || !slices.Contains(owned, h.Name()) })
	if len(leftovers) > 0 {
		request.RemoveHeader(leftovers...)
	}
}

func (x *exchange) notUnderstood(request *soap.Message) []soap.QName {
	if !x.cfg.CheckMustUnderstand {
		return nil
	}
	const mostReported = 16
	var names []soap.QName
	for _, h := range request.Headers() {
		if h.ForUs() && h.MustUnderstand() && !slices.Contains(x.cfg.Understood, h.Name()) && len(names) < mostReported {
			names = append(names, h.Name())
		}
	}
	return names
}

func panicError(who string, value any) error {
	return fmt.Errorf("%s panicked: %v\n%s", who, value, debug.Stack())
}
