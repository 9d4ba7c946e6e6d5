package gateway

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/serve"
)

const (
	readyTimeout  = 2 * time.Second
	readyLifetime = time.Second
	scrapeTimeout = 30 * time.Second
)

// serveMetrics returns the server's URL, and the function that stops it.
func (g *gateway) serveMetrics(address string) (string, func() error, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return "", nil, command.Usagef("--metrics-listen %q: write HOST:PORT, such as 127.0.0.1:9090", address)
	}
	handler, err := g.metrics.handler()
	if err != nil {
		return "", nil, command.Usagef("--metrics-listen: %w", err)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", nil, command.Network(fmt.Errorf("%w; choose another address with --metrics-listen", err))
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", handler)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if !g.serveHealth(w, r) {
			http.NotFound(w, r)
		}
	})
	server := &http.Server{Handler: mux, ReadTimeout: scrapeTimeout, WriteTimeout: scrapeTimeout}
	go func() { _ = server.Serve(listener) }() // It ends with Close.
	return "http://" + listener.Addr().String() + "/metrics", server.Close, nil
}

// readiness keeps its verdict for a moment, so that strangers can't load the stores.
type readiness struct {
	check func(context.Context) error
	// draining is asked each time, since a shutdown must show at once.
	draining func() bool

	mu      sync.Mutex
	checked time.Time
	err     error
}

func (g *gateway) isReady(ctx context.Context) bool {
	r := &g.ready
	if r.draining() {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.checked) > readyLifetime {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), readyTimeout)
		defer cancel()
		if r.err = r.check(ctx); r.err != nil {
			g.logger.Error("not ready", "reason", r.err)
		}
		r.checked = time.Now()
	}
	return r.err == nil
}

// serveHealth reports whether r was a probe.
func (g *gateway) serveHealth(w http.ResponseWriter, r *http.Request) bool {
	switch {
	case r.Method != http.MethodGet && r.Method != http.MethodHead, r.URL.Path != "/healthz" && r.URL.Path != "/readyz":
		return false
	case r.URL.Path == "/readyz" && !g.isReady(r.Context()):
		http.Error(w, "not ready", http.StatusServiceUnavailable)
	default:
		serve.Health(w, r)
	}
	return true
}
