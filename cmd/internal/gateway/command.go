package gateway

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/backend"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/state"
)

const (
	defaultListen  = "127.0.0.1:8080"
	defaultTimeout = time.Minute
)

const help = `Stand between SOAP clients and a service that is written in any language.

--require guards the service. It gets the clean envelope, and the caller in
X-Soapauth-User and X-Soapauth-Groups. --send secures the calls of a plain client
and checks the answers. Both together translate one mechanism into another.
If the --upstream URL has a path, even /, each call goes to exactly that URL.
If it has none, the call's own path is passed on.
With HTTP mechanisms alone in --require and no --send, requests that are not
SOAP pass too. jwt reads $MP_JWT_VERIFY_*, and browsers log out at /soapauth/logout.
--wsdl admits only its operations. The list "policy" stands for its
WS-SecurityPolicy, in --require or in --send.
--config serves several applications, with rules for their operations.
--print-config prints such a file that means the same as the flags.

It prints its address on stdout, and a JSON line for each call on stderr.

` + authflags.DirectionHelp + ` With both --require and --send,
the prefix require. or send. picks the side, as in send.response.max-age.

` + authflags.PasswordHelp + "\n\n" + command.ExitCodes

type options struct {
	settings
	serve   serve.Flags
	backend backend.Flags
	auth    authflags.Proxy
	network networkFlags
	wsdl    contract.Flags

	upstream, public, metricsListen string
	proxies                         []string
	inFlight                        byteSize
	memory                          memory
	// listenerTLS and upstreamTLS are the flags for TLS as the keys of a config file.
	listenerTLS, upstreamTLS setup.Map
	// oneRoute holds the flags whose place a config file takes.
	oneRoute *pflag.FlagSet
}

// Command returns the subcommand proxy.
func Command() *cobra.Command { return new(options).command() }

func (o *options) command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "proxy {--upstream URL [--require LIST] [--send LIST] | --config FILE} [flags]",
		Short: "Guard a service, or secure a client's calls, as a gateway",
		Long:  help,
		Example: `  soapauth proxy --listen :8080 --upstream http://127.0.0.1:9000/orders --require digest --users users.txt
  soapauth proxy --upstream https://partner.example/soap --send timestamp,sign --p12 client.p12 --trust ca.pem`,
		Args: cobra.NoArgs,
		RunE: o.run,
	}
	o.oneRoute = pflag.NewFlagSet("", pflag.ContinueOnError)
	set := o.oneRoute
	o.auth.Register(cmd, set)
	o.wsdl.Register(set)
	set.StringVar(&o.upstream, "upstream", "", "the `URL` of the service")
	set.StringArrayVar(&o.proxies, "trusted-proxy", nil, "believe the X-Forwarded-For of this address or `CIDR`; may be repeated")
	authflags.UpstreamTLS.RegisterClient(set, &o.network.tls)

	set = cmd.Flags()
	set.AddFlagSet(o.oneRoute)
	o.serve.Listen = defaultListen
	o.serve.Register(set)
	o.backend.Register(set, "serve the applications of this YAML `FILE`; SIGHUP reloads it")
	set.StringVar(&o.serve.TLS.CA.Name, "tls-client-ca", "", "admit only clients with a certificate from a CA in this `FILE`")
	set.StringVar(&o.public, "public-url", "", "the `URL` at which clients reach the gateway, for the WSDL (default: from each request)")
	set.StringVar(&o.metricsListen, "metrics-listen", "", "serve Prometheus metrics on `HOST:PORT`, at /metrics")
	set.DurationVar(&o.timeout, "timeout", defaultTimeout, "give the upstream this `DURATION` for a whole SOAP answer, or for each pause in a page")
	set.DurationVar(&o.serve.ReadTimeout, "read-timeout", time.Minute, "give a client this `DURATION` to send its request")
	set.DurationVar(&o.serve.ShutdownGrace, "shutdown-timeout", 0, "after SIGTERM, give calls in progress this `DURATION` (default: that of --timeout)")
	set.Var(&o.memory.given, "memory", "fit bodies, the state and Go's heap into this `SIZE` (default: the cgroup's limit)")
	set.Var(&o.inFlight, "max-in-flight", "answer 503 while the bodies of calls in progress exceed this `SIZE` (default: a tenth of --memory, or 256MiB)")
	set.BoolVar(&o.allowRemoteClients, "allow-remote-clients", false, "with --send alone, let other machines call with your credentials")
	set.BoolVar(&o.network.proxyFromEnvironment, "proxy-from-env", false, "reach the upstream through $HTTP_PROXY or $HTTPS_PROXY")
	return cmd
}

func (o *options) run(cmd *cobra.Command, _ []string) error {
	logger := slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
	slog.SetDefault(logger) // Libraries' warnings must be JSON too.
	if o.auth.PrintsConfig() {
		return o.printConfig(cmd)
	}
	o.memory.cgroup = cgroupLimit(os.DirFS("/"))
	g, server, opened, err := o.build(cmd, logger)
	if opened != nil {
		defer opened.Close()
	}
	if err != nil {
		return err
	}
	o.auth.Keystores.NoteUnused()
	o.watch(g, server, opened.Config)
	if os.Getenv("GOMEMLIMIT") == "" {
		previous := debug.SetMemoryLimit(o.memory.goLimit)
		defer debug.SetMemoryLimit(previous)
	}
	stdout, ready := cmd.OutOrStdout(), func(string) {}
	if o.metricsListen != "" {
		url, stop, err := g.serveMetrics(o.metricsListen)
		if err != nil {
			return err
		}
		defer stop() //nolint:errcheck // The process is ending.
		ready = func(string) { fmt.Fprintln(stdout, "metrics on", url) }
	}
	return server.Run(cmd.Context(), g, stdout, logger, ready)
}

// build returns the backend, if it was opened, even with an error.
func (o *options) build(cmd *cobra.Command, logger *slog.Logger) (g *gateway, server *serve.Server, opened *backend.Backend, err error) {
	if err = o.check(cmd); err != nil {
		return nil, nil, nil, err
	}
	o.backend.DefaultStateBytes = o.memory.stateBytes
	fromFile := o.backend.ConfigFile != ""
	if fromFile {
		opened, err = o.backend.Open(logger, observe)
	} else {
		opened, _, err = o.openFlags(cmd, logger)
	}
	if err != nil {
		return nil, nil, nil, err
	}
	o.maxInFlight = int64(o.inFlight)
	o.adopt(cmd.Flags(), opened.Config.Gateway())
	inMemory, _ := setup.Build.State(opened.Config).(*state.Memory)
	o.maxInFlight = o.memory.divide(opened.Config.Gateway(), o.maxInFlight, inMemory, logger)
	if err = o.parsePublicURL(); err != nil {
		return nil, nil, opened, err
	}
	o.serve.CallTimeout, o.serve.ShutdownGrace = o.timeout, cmp.Or(o.serve.ShutdownGrace, o.timeout)
	if server, err = serve.New(o.serve); err != nil {
		return nil, nil, opened, err
	}
	g = newGateway(o.settings, logger)
	g.ready.check, g.ready.draining = opened.Config.Ready, server.Draining
	if inMemory != nil {
		g.metrics.watchState(inMemory)
	}
	r := router{o, planner{
		listen: o.serve.Listen, mayLend: server.Loopback() || o.allowRemoteClients,
		asksForCert: o.serve.TLS.CA.Name != "", proxyFromEnvironment: o.network.proxyFromEnvironment,
	}, g, opened, server}
	if !fromFile {
		server.OnHangup = func(context.Context) {
			logger.Info("SIGHUP: there is no config file to reload")
			if cmd.Flags().Changed("peer-cert") {
				logger.Warn("the certificate of --peer-cert stays in force until a restart")
			}
		}
		return g, server, opened, r.routeFlags()
	}
	g.file, server.OnHangup = opened.Config, r.reload
	return g, server, opened, r.routeApplications()
}

func (o *options) check(cmd *cobra.Command) (err error) {
	if o.timeout <= 0 || o.serve.ReadTimeout <= 0 || o.serve.ShutdownGrace < 0 {
		return command.Usagef("--timeout, --read-timeout and --shutdown-timeout must be positive")
	}
	if o.memory.given != 0 && o.memory.given < setup.MinMemory {
		return command.Usagef("--memory must be at least %dMiB", setup.MinMemory>>20)
	}
	if err := command.RefuseEmptyFlags(cmd); err != nil {
		return err
	}
	if err := o.unlockTLS(); err != nil {
		return err
	}
	if o.backend.ConfigFile != "" {
		cmd.Flags().Visit(func(f *pflag.Flag) {
			servesListener := f.Name == "p12-password-file"
			if f.Name == "users" || o.oneRoute.Lookup(f.Name) != nil && !servesListener {
				err = command.Usagef("--%s does not combine with --config; set it in the file", f.Name)
			}
		})
		return err
	}
	if o.upstream == "" {
		return command.Usagef("give --upstream URL, or --config FILE")
	}
	upstream, err := parseURL(o.upstream)
	if err != nil {
		return command.Usagef("--upstream: %w", err)
	}
	if err := o.readWSDL(cmd, upstream); err != nil {
		return err
	}
	if o.auth.Require.Empty() && o.auth.Send.Empty() {
		return command.Usagef("give --require to guard the upstream, --send to secure calls to it, or both")
	}
	return o.parsePublicURL()
}

// unlockTLS finds the passwords of the files that flags name.
func (o *options) unlockTLS() error {
	o.auth.ShareWithTLS(&o.network.tls, contract.IsHTTPS(o.upstream) || contract.IsHTTPS(o.wsdl.Name), authflags.UpstreamTLS)
	listener, clientCA, err := o.auth.Keystores.UnlockTLS(&o.serve.TLS, authflags.ServerTLS)
	if err != nil {
		return err
	}
	upstream, ca, err := o.auth.Keystores.UnlockTLS(&o.network.tls, authflags.UpstreamTLS)
	if err != nil {
		return err
	}
	listener["client-ca"] = clientCA
	upstream["ca"], upstream["allow-rsa-key-exchange"] = ca, o.network.tls.RSAKeyExchange
	o.listenerTLS, o.upstreamTLS = listener, upstream
	return nil
}

func (o *options) readWSDL(cmd *cobra.Command, upstream *url.URL) (err error) {
	var network http.RoundTripper
	if contract.IsURL(o.wsdl.Name) {
		if network, err = o.network.unmetered(); err != nil {
			return err
		}
		if network, err = o.auth.ForWSDL(&o.auth.Send, o.wsdl.Name, upstream, network); err != nil {
			return err
		}
	}
	wsdl, err := o.wsdl.Load(cmd, network, o.timeout)
	if wsdl == nil {
		return err
	}
	return o.auth.UseWSDL(wsdl, o.upstream, o.backend.UsersFile != "")
}

func (o *options) parsePublicURL() (err error) {
	if o.public == "" {
		return nil
	}
	if o.publicURL, err = parseURL(o.public); err != nil {
		return command.Usagef("--public-url: %w", err)
	}
	if strings.ContainsAny(o.public, "?#") {
		return command.Usagef("--public-url may have no query or fragment")
	}
	return nil
}

// adopt takes from the file each setting that no flag gave.
func (o *options) adopt(set *pflag.FlagSet, file config.Gateway) {
	adopt(set, &o.serve.Listen, file.Listen, "listen")
	adopt(set, &o.public, file.PublicURL, "public-url")
	adopt(set, &o.metricsListen, file.Metrics, "metrics-listen")
	files := setup.Build.TLS(file)
	if !set.Changed("tls-cert") {
		o.serve.TLS.Pair = files.Pair
	}
	if !set.Changed("tls-client-ca") {
		o.serve.TLS.CA = files.CA
	}
	adopt(set, &o.serve.ReadTimeout, file.ReadTimeout, "read-timeout")
	adopt(set, &o.serve.IdleTimeout, file.IdleTimeout)
	adopt(set, &o.serve.ShutdownGrace, file.ShutdownTimeout, "shutdown-timeout")
	adopt(set, &o.timeout, file.UpstreamTimeout, "timeout")
	adopt(set, &o.maxInFlight, file.MaxBytesInFlight, "max-in-flight")
	adopt(set, &o.allowRemoteClients, file.AllowRemoteClients, "allow-remote-clients")
	adopt(set, &o.network.proxyFromEnvironment, file.ProxyFromEnv, "proxy-from-env")
}

func adopt[T comparable](set *pflag.FlagSet, setting *T, value T, flags ...string) {
	if !slices.ContainsFunc(flags, set.Changed) {
		*setting = cmp.Or(value, *setting)
	}
}
