// Package digestcalls measures what Digest costs a whole call: the same client
// and service run over loopback HTTP, once bare and once wrapped with default
// settings. Both ends share the process, and so its processors.
package digestcalls

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx"
)

const (
	callers = 64
	// rounds alternate, so that other load on the machine falls on both sides.
	rounds         = 8
	user, password = "admin", "correct horse battery"
)

// Measure returns the calls a second that 64 callers make with a 1 KB envelope,
// without and with Digest, and the round trips of a wrapped call. The service
// and its client use encoding/xml, as generated ones do. Each side runs for d in
// all, after a round that opens the connections and fetches the first nonces.
func Measure(d time.Duration) (bare, wrapped, roundTrips float64, err error) {
	return measure(ordinary(), d)
}

// MeasureCopying is [Measure] for the worst case: a service and a client that
// only copy bytes, so that the wrappers alone read any XML.
func MeasureCopying(d time.Duration) (bare, wrapped, roundTrips float64, err error) {
	return measure(copying(), d)
}

func measure(app application, d time.Duration) (bare, wrapped, roundTrips float64, err error) {
	guarded, err := startWrapped(app)
	if err != nil {
		return 0, 0, 0, err
	}
	defer guarded.close()
	plain := start(app, app.service)
	defer plain.close()
	for round := range 1 + rounds {
		if round == 1 {
			plain.forget()
			guarded.forget()
		}
		if err := errors.Join(plain.runFor(d/rounds), guarded.runFor(d/rounds)); err != nil {
			return 0, 0, 0, err
		}
	}
	return plain.rate(), guarded.rate(), guarded.roundTrips(), nil
}

// A rig is a running service with its client, and the totals of its rounds.
type rig struct {
	app             application
	server          *httptest.Server
	client          *http.Client
	calls, requests atomic.Int64
	elapsed         time.Duration
}

func start(app application, handler http.Handler) *rig {
	r := &rig{app: app, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: callers}}}
	r.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		r.requests.Add(1)
		handler.ServeHTTP(w, request)
	}))
	return r
}

func startWrapped(app application) (*rig, error) {
	users, err := identity.NewMemory(identity.User{Name: user, Password: password})
	if err != nil {
		return nil, err
	}
	handler, err := serverctx.Protect(app.service, serverctx.Config{Users: users}, &digest.Server{Realm: "orders"})
	if err != nil {
		return nil, err
	}
	r := start(app, handler)
	transport, err := clientctx.NewTransport(r.client.Transport, &digest.Client{User: user, Password: password})
	if err != nil {
		r.close()
		return nil, err
	}
	r.client.Transport = transport
	return r, nil
}

func (r *rig) close() {
	r.client.CloseIdleConnections()
	r.server.Close()
}

func (r *rig) forget() {
	r.calls.Store(0)
	r.requests.Store(0)
	r.elapsed = 0
}

func (r *rig) runFor(d time.Duration) error {
	end := time.Now().Add(d)
	return r.runWhile(func() bool { return time.Now().Before(end) })
}

// runWhile has each caller make one call, and then more while goOn holds.
func (r *rig) runWhile(goOn func() bool) error {
	started := time.Now()
	var group errgroup.Group
	for range callers {
		group.Go(func() error {
			for more := true; more; more = goOn() {
				if err := r.app.call(r.client, r.server.URL); err != nil {
					return err
				}
				r.calls.Add(1)
			}
			return nil
		})
	}
	err := group.Wait()
	r.elapsed += time.Since(started)
	return err
}

func (r *rig) rate() float64 { return float64(r.calls.Load()) / r.elapsed.Seconds() }

func (r *rig) roundTrips() float64 { return float64(r.requests.Load()) / float64(r.calls.Load()) }
