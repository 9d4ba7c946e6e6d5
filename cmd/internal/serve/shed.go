package serve

import (
	"log/slog"
	"net/http"

	"github.com/soapauth/soapauth/internal/base/drain"
	"github.com/soapauth/soapauth/soap"
)

// BusyReason is what a client is told when the budget cut its request short.
const BusyReason = "The service is busy; the request was not processed"

// shedding answers 503 to a request whose body does not fit in the budget,
// or 413 if it never could.
func shedding(next http.Handler, budget *Budget, logger *slog.Logger) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Body == http.NoBody {
			next.ServeHTTP(w, r)
			return
		}
		call := &meteredCall{w, Account{Budget: budget}}
		defer drain.Body(w, r)
		defer call.Release()
		r = r.Clone(drain.Deferred(r.Context()))
		r.Body = call.Meter(r.Header, r.Body, &r.ContentLength, false)
		next.ServeHTTP(call, r)
		if !call.Shed.Load() {
			return
		}
		status, cause, fault := http.StatusServiceUnavailable, ErrBusy, &soap.Fault{Code: soap.FaultReceiver, Reason: BusyReason}
		if call.NeverFits() {
			status, cause, fault = http.StatusRequestEntityTooLarge, ErrNeverFits, &soap.Fault{Reason: ErrNeverFits.Error()}
		} else {
			w.Header().Set("Retry-After", "1")
		}
		logger.Error("request shed", "remote", r.RemoteAddr, "status", status, "reason", cause)
		_ = fault.Message(soap.VersionOf(r.Header.Get("Content-Type"))).WriteResponse(w, status) // It fails only when the caller has left.
	})
}

// A meteredCall holds back the answer to a body that was cut short, since it would blame the client.
type meteredCall struct {
	http.ResponseWriter
	Account
}

func (c *meteredCall) WriteHeader(status int) {
	if !c.Shed.Load() {
		c.ResponseWriter.WriteHeader(status)
	}
}

func (c *meteredCall) Write(p []byte) (int, error) {
	if c.Shed.Load() {
		return len(p), nil
	}
	return c.ResponseWriter.Write(p)
}
