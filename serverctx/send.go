package serverctx

import (
	"errors"
	"io/fs"
	"net/http"
	"os"

	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

func authenticationFailed() *soap.Fault { return &soap.Fault{Reason: "Authentication failed"} }

// serverFault says whether the service ran (section 2.1.5.2), and nothing else.
func (x *exchange) serverFault(cause error) *soap.Fault {
	reason := "Internal error; the request was not processed"
	switch {
	case x.serviceRan:
		reason = "Internal error; the request may have been processed"
	case errors.Is(cause, wsauth.ErrUnavailable):
		reason = "The service is unavailable; the request was not processed"
	}
	return &soap.Fault{Code: soap.FaultReceiver, Reason: reason}
}

// abort answers an error with a fault that no module secures.
func (x *exchange) abort(err error) {
	x.outcome, x.cause = Failed, err
	if x.status != 0 {
		return
	}
	fault := x.serverFault(err)
	if verdict.RefusesRequest(err) && !x.serviceRan {
		x.outcome, fault = Refused, authenticationFailed()
		if refusal, ok := errors.AsType[*wsauth.AuthError](err); ok && refusal.Fault != nil {
			fault = refusal.Fault
		}
	}
	x.sendUnlessOneWay(fault.Message(x.replyVersion()), 0)
}

// refuseUnreadable names the cause to the peer, since it is in the peer's own
// bytes and tells nothing of users or keys.
func (x *exchange) refuseUnreadable(err error) {
	if _, spooling := errors.AsType[*fs.PathError](err); spooling {
		x.abort(err)
		return
	}
	x.outcome, x.cause = Refused, err
	fault, version, status := &soap.Fault{Reason: err.Error()}, x.replyVersion(), 0
	_, overServerLimit := errors.AsType[*http.MaxBytesError](err)
	switch {
	case errors.Is(err, soap.ErrTooLarge), overServerLimit:
		status = http.StatusRequestEntityTooLarge
	case errors.Is(err, soap.ErrMediaType):
		status = http.StatusUnsupportedMediaType
	case errors.Is(err, os.ErrDeadlineExceeded):
		fault.Reason, status = "The request arrived too slowly", http.StatusRequestTimeout
	case errors.Is(err, soap.ErrVersionMismatch):
		fault.Code = soap.FaultVersionMismatch
	}
	x.sendMessage(fault.Message(version), status)
}

func (x *exchange) replyVersion() soap.Version {
	if x.version != 0 {
		return x.version
	}
	return soap.VersionOf(x.r.Header.Get("Content-Type"))
}

// sendUnlessOneWay keeps envelopes out of one-way exchanges (section 4.9.5),
// yet never lets a call that did not run look accepted.
func (x *exchange) sendUnlessOneWay(m *soap.Message, status int) {
	if !x.oneWay {
		x.sendMessage(m, status)
		return
	}
	fault := peerfault.Read(m)
	switch {
	case fault == nil && x.outcome == Allowed:
		x.sendStatus(http.StatusAccepted)
	case fault == nil:
		x.sendText(http.StatusForbidden, authenticationFailed().Reason)
	case x.outcome == Refused:
		x.sendText(http.StatusForbidden, fault.Reason)
	case x.serviceRan: // the service's own words would go out unprotected
		x.sendText(http.StatusInternalServerError, x.serverFault(nil).Reason)
	default:
		x.sendText(http.StatusServiceUnavailable, fault.Reason)
	}
}

func (x *exchange) sendMessage(m *soap.Message, status int) {
	if status == 0 {
		status = m.HTTPStatus()
	}
	x.status = status
	if err := m.WriteResponse(x.w, status); err != nil && x.cause == nil {
		x.cause = err
	}
}

func (x *exchange) sendStatus(status int) {
	x.status = status
	x.w.WriteHeader(status)
}

func (x *exchange) sendText(status int, text string) {
	x.status = status
	http.Error(x.w, text, status)
}
