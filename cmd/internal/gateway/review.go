package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/base/loopback"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/state"
)

// A review finds what a gateway would start with, and yet serve badly or never.
type review struct {
	listen, metrics, publicURL string
	hasTLS                     bool
	// inFlight is the cap on bodies, and choseInFlight tells that the user set it.
	inFlight      int64
	choseInFlight bool
	// apps are those that have an upstream.
	apps   []config.Application
	survey setup.Survey
	// faults can never work. warnings work, but likely not as they were meant to.
	faults, warnings []string
}

// Review judges a file that has passed CheckFile. It logs warnings, and returns
// what could never work at a gateway with no further flags.
func Review(file *config.Config, logger *slog.Logger) error {
	g := file.Gateway()
	r := review{listen: cmp.Or(g.Listen, defaultListen), metrics: g.Metrics, publicURL: g.PublicURL, hasTLS: g.CertFile != ""}
	inMemory, _ := setup.Build.State(file).(*state.Memory)
	r.inFlight = new(memory).divide(g, g.MaxBytesInFlight, inMemory, logger)
	r.choseInFlight = g.MaxBytesInFlight != 0
	r.judge(file)
	uses := append(slices.Clip(r.survey.Certificates), setup.Fixed("listener", setup.Build.TLS(g).Leaf()...))
	for _, text := range slices.Concat(r.warnings, expiryWarnings(uses, time.Now())) {
		logger.Warn(text)
	}
	var faults []error
	for _, text := range r.faults {
		faults = append(faults, errors.New(text))
	}
	return errors.Join(faults...)
}

// watch reviews the running gateway now and after each SIGHUP. It logs each
// finding once and refuses nothing, since the other applications may work.
func (o *options) watch(g *gateway, server *serve.Server, file *config.Config) {
	own := []setup.CertificateUse{{Use: "listener", Current: server.Certificate}, setup.Fixed("upstream", o.network.tls.Leaf()...)}
	uses := func() []setup.CertificateUse { return slices.Concat(own, setup.Build.Survey(file).Certificates) }
	g.metrics.exportExpiry(uses)

	logged := map[string]bool{}
	warn := func() {
		r := review{listen: o.serve.Listen, publicURL: o.public, hasTLS: server.Certificate() != nil}
		r.inFlight = o.maxInFlight
		r.choseInFlight = o.inFlight != 0 || file.Gateway().MaxBytesInFlight != 0
		r.judge(file)
		for _, text := range slices.Concat(r.faults, r.warnings, expiryWarnings(uses(), time.Now())) {
			if !logged[text] {
				logged[text] = true
				g.logger.Warn(text)
			}
		}
	}
	warn()
	reload := server.OnHangup
	server.OnHangup = func(ctx context.Context) {
		reload(ctx)
		warn()
	}
}

func (r *review) judge(file *config.Config) {
	r.survey = setup.Build.Survey(file)
	r.apps = slices.DeleteFunc(file.Applications(), func(app config.Application) bool { return app.Upstream == "" })
	if r.metrics == r.listen && !strings.HasSuffix(r.listen, ":0") {
		r.faults = append(r.faults, "gateway: listen and metrics are both "+r.listen+"; give each its own port")
	}
	for _, app := range r.apps {
		logins := r.survey.Applications[app.Name]
		if logins.HasCustomForm {
			r.faultf(app, "custom-form needs the login handler of a Go program, which the gateway lacks; use form")
		}
		if logins.RequiresTLS && !r.canSeeTLS(app) {
			r.faultf(app, "require-tls refuses every request, %s", noTLS)
		}
		if logins.Throttled && len(app.TrustedProxies) == 0 && r.seemsBehindProxy() {
			r.warnf(app, "behind a load balancer, all callers share its address, so anyone's wrong guesses lock a user out; "+
				"name the balancer in trusted-proxies or --trusted-proxy")
		}
		r.judgeEnvelopeLimit(app)
		for _, pages := range logins.Forms {
			r.judgeForm(app, pages)
		}
		for _, callback := range logins.Callbacks {
			r.judgeCallback(app, callback)
		}
	}
}

// judgeEnvelopeLimit finds a limit that the cap on bodies overrules, as in a small container.
func (r *review) judgeEnvelopeLimit(app config.Application) {
	if r.choseInFlight && app.Limits.Envelope == 0 {
		return // The user has chosen the lower bound.
	}
	if limit := cmp.Or(app.Limits.Envelope, defaultEnvelope); limit > r.inFlight {
		r.warnf(app, "envelopes may have %d bytes, but a request above %d gets a 413; "+
			"raise --memory or --max-in-flight, or lower the limit on envelopes", limit, r.inFlight)
	}
}

const noTLS = "since the gateway has no tls and believes no proxy; set one of them, with trusted-proxies or --trusted-proxy for a proxy"

func (r *review) faultf(app config.Application, format string, args ...any) {
	r.faults = append(r.faults, "application "+app.Name+": "+fmt.Sprintf(format, args...))
}

func (r *review) warnf(app config.Application, format string, args ...any) {
	r.warnings = append(r.warnings, "application "+app.Name+": "+fmt.Sprintf(format, args...))
}

func (r *review) canSeeTLS(app config.Application) bool {
	return r.hasTLS || len(app.TrustedProxies) > 0
}

// seemsBehindProxy tells that the public URL is not the listener's own or,
// without one, that passwords come from other machines without TLS.
func (r *review) seemsBehindProxy() bool {
	host, port, err := net.SplitHostPort(r.listen)
	if err != nil {
		return false
	}
	public, err := url.Parse(r.publicURL)
	if err != nil || r.publicURL == "" {
		return !r.hasTLS && !loopback.IsHost(host)
	}
	isHTTPS, usualPort := public.Scheme == "https", "80"
	if isHTTPS {
		usualPort = "443"
	}
	return isHTTPS != r.hasTLS || cmp.Or(public.Port(), usualPort) != port || loopback.IsHost(host) && !loopback.IsHost(public.Hostname())
}
