// Package serve runs an HTTP server for a command: its flags, timeouts, TLS
// and graceful shutdown.
package serve

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
)

const (
	headerTimeout  = 10 * time.Second
	readTimeout    = time.Minute
	writeTimeout   = time.Minute
	idleTimeout    = 2 * time.Minute
	shutdownGrace  = 10 * time.Second
	maxHeaderBytes = 64 << 10
)

// Flags says where and how to listen.
type Flags struct {
	// Listen is HOST:PORT; port 0 takes a free one.
	Listen string
	// TLS without a Cert means plain HTTP. With a CA, each client needs a certificate from it.
	TLS setup.TLS
	// ReadTimeout bounds the arrival of a request, CallTimeout the work on it,
	// IdleTimeout an unused connection, and ShutdownGrace the wait for calls in
	// progress. Zero takes the default.
	ReadTimeout, CallTimeout, IdleTimeout, ShutdownGrace time.Duration
	// MaxInFlight caps the bodies of requests in progress. Zero leaves that to the handler.
	MaxInFlight int64
}

// Register adds the flags to set. The present Listen is the default.
func (f *Flags) Register(set *pflag.FlagSet) {
	set.StringVar(&f.Listen, "listen", f.Listen, "listen on `HOST:PORT`; port 0 takes a free one")
	set.StringVar(&f.TLS.Cert.Name, "tls-cert", "", "serve HTTPS with the certificate in this `FILE`, which may hold its key")
	set.StringVar(&f.TLS.Key.Name, "tls-key", "", "the `FILE` with the private key of --tls-cert")
	set.StringVar(&f.TLS.Alias, "tls-alias", "", "the `NAME` of that key in its keystore")
}

// A Server has checked its flags, and does not listen until Run.
type Server struct {
	// OnHangup, if set, makes SIGHUP reload the TLS files and call it, and not end the process.
	OnHangup func(context.Context)
	// ClientCertOptional lets a client without a certificate reach the handler, which
	// must then refuse it where one is needed. A certificate that is shown is still verified.
	ClientCertOptional atomic.Bool

	flags    Flags
	address  *net.TCPAddr
	tls      atomic.Pointer[tls.Config]
	now      func() time.Time
	draining atomic.Bool
}

// New resolves the address and loads the certificate.
func New(f Flags) (*Server, error) {
	if _, _, err := net.SplitHostPort(f.Listen); err != nil {
		return nil, command.Usagef("--listen %q: write HOST:PORT, such as 127.0.0.1:8080", f.Listen)
	}
	address, err := net.ResolveTCPAddr("tcp", f.Listen)
	if err != nil {
		return nil, command.Usagef("--listen: %w", err)
	}
	s := &Server{flags: f, address: address, now: time.Now}
	if err := s.loadTLS(); err != nil {
		return nil, err
	}
	return s, nil
}

// Loopback reports whether only this machine can reach the address.
func (s *Server) Loopback() bool { return s.address.IP.IsLoopback() }

// Draining reports whether the shutdown has begun.
func (s *Server) Draining() bool { return s.draining.Load() }

// Run listens, prints "listening on URL" on stdout, and calls ready, if it is
// not nil, with a URL that works from this machine. It serves until ctx ends or
// SIGINT or SIGTERM arrives, and then lets the calls in progress finish.
func (s *Server) Run(ctx context.Context, handler http.Handler, stdout io.Writer, logger *slog.Logger, ready func(url string)) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A script may read the first line and close the pipe.
	signal.Ignore(syscall.SIGPIPE)

	if s.OnHangup != nil {
		s.followHangups(ctx, logger)
	}

	listener, err := net.ListenTCP("tcp", s.address)
	if err != nil {
		return command.Network(fmt.Errorf("%w; choose another address with --listen", err))
	}
	bound := *listener.Addr().(*net.TCPAddr)
	if s.address.IP != nil {
		bound.IP = s.address.IP // Go reports 0.0.0.0 as [::].
	}
	fmt.Fprintln(stdout, "listening on", s.url(bound))
	if bound.IP.IsUnspecified() {
		bound.IP = net.IPv4(127, 0, 0, 1)
	}
	if ready != nil {
		ready(s.url(bound))
	}

	if s.flags.MaxInFlight > 0 {
		handler = shedding(handler, &Budget{Limit: s.flags.MaxInFlight}, logger)
	}
	if s.flags.TLS.CA.Name != "" {
		handler = s.recheckingClients(handler, logger)
	}
	reading := cmp.Or(s.flags.ReadTimeout, readTimeout)
	server := &http.Server{
		Handler:           handler,
		ConnContext:       withPeer,
		TLSConfig:         &tls.Config{GetConfigForClient: s.configForClient},
		ReadHeaderTimeout: min(headerTimeout, reading),
		ReadTimeout:       reading,
		WriteTimeout:      reading + s.flags.CallTimeout + writeTimeout,
		IdleTimeout:       cmp.Or(s.flags.IdleTimeout, idleTimeout),
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() {
		if s.tls.Load() != nil {
			failed <- server.ServeTLS(listener, "", "")
		} else {
			failed <- server.Serve(listener)
		}
	}()
	select {
	case err := <-failed:
		return command.Network(err)
	case <-ctx.Done():
	}
	s.draining.Store(true)
	stop() // A second signal ends the process at once.
	return shutDown(context.WithoutCancel(ctx), server, cmp.Or(s.flags.ShutdownGrace, shutdownGrace), logger)
}

// followHangups keeps the signal caught for good, so that one which arrives
// during the shutdown drops no call.
func (s *Server) followHangups(ctx context.Context, logger *slog.Logger) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-hangups:
			}
			if err := s.loadTLS(); err != nil {
				logger.Error("the old TLS files stay in force", "reason", err)
			}
			s.OnHangup(ctx)
		}
	}()
}

func shutDown(ctx context.Context, server *http.Server, grace time.Duration, logger *slog.Logger) error {
	logger.Info("shutting down")
	ctx, cancel := context.WithTimeout(ctx, grace)
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		logger.Warn("dropping the calls that did not finish", "waited", grace)
		return server.Close()
	}
	return nil
}

func (s *Server) url(address net.TCPAddr) string {
	if s.tls.Load() != nil {
		return "https://" + address.String()
	}
	return "http://" + address.String()
}

// Health answers a liveness check.
func Health(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(w, "ok\n")
}
