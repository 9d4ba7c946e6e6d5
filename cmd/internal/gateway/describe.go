package gateway

import (
	"cmp"
	"errors"
	"log/slog"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/backend"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

// openFlags builds the config that the flags describe.
func (o *options) openFlags(cmd *cobra.Command, logger *slog.Logger) (*backend.Backend, *setup.Document, error) {
	guards, usesTLS := !o.auth.Require.Empty(), contract.IsHTTPS(o.upstream)
	o.auth.Needs(!o.auth.Send.Empty(), "--send", "--allow-remote-clients")
	o.auth.Needs(guards, "--require", "--redis")
	app, stores, err := o.auth.Describe(authflags.Site{
		Upstream: o.upstream, WSDL: o.wsdl.Name, UsersFile: o.backend.UsersFile, ClientCA: o.serve.TLS.CA.Name, PublicURL: o.publicURL,
	})
	if err != nil {
		return nil, nil, err
	}
	app["trusted-proxies"] = setup.From(o.proxies, "--trusted-proxy")
	file := setup.Map{"version": 1, "stores": stores, "applications": setup.Map{"default": app}}
	if o.auth.PrintsConfig() {
		file["gateway"] = o.describeListener(cmd)
		if guards {
			file["state"] = setup.Map{"redis": o.describeRedis(cmd)}
		}
		if usesTLS {
			app["upstream-tls"] = setup.From(o.upstreamTLS, "--cacert or --upstream-cert")
		}
	}
	d, err := o.auth.Render(file)
	if err != nil {
		return nil, nil, err
	}
	opened, err := backend.Flags{RedisURL: o.backend.RedisURL, DefaultStateBytes: o.backend.DefaultStateBytes}.Open(logger, observe)
	if err != nil {
		return nil, nil, err
	}
	if !guards {
		opened.State = nil // Calls to the upstream must not depend on a Redis that has no effect.
	}
	err = opened.Load(d, observe)
	if err == nil {
		return opened, d, nil
	}
	opened.Close()
	if errors.Is(err, wsauth.ErrSecretUnavailable) {
		return nil, nil, command.Usagef("--users %s can't serve the realm %q: %w", o.backend.UsersFile, o.auth.Realm(), err)
	}
	if errors.Is(err, policy.ErrCredentials) {
		return nil, nil, command.Usagef("%w; the flags for a policy are --key and --cert, --p12, --trust, --saml-issuer, --audience and --legacy", err)
	}
	return nil, nil, command.Usagef("%w", err)
}

// describeListener returns the section gateway, with the flags that were given.
func (o *options) describeListener(cmd *cobra.Command) setup.Map {
	given := func(name string) any {
		if flag := cmd.Flag(name); flag.Changed && flag.Value.String() != "0s" {
			return setup.From(flag.Value.String(), "--"+name)
		}
		return nil
	}
	return setup.Map{
		"listen": given("listen"), "metrics": given("metrics-listen"), "public-url": given("public-url"),
		"tls":                 setup.From(o.listenerTLS, "--tls-cert"),
		"timeouts":            setup.Map{"read": given("read-timeout"), "upstream": given("timeout"), "shutdown": given("shutdown-timeout")},
		"max-bytes-in-flight": given("max-in-flight"), "allow-remote-clients": o.allowRemoteClients,
		"proxy-from-env": o.network.proxyFromEnvironment, "memory": given("memory"),
	}
}

// describeRedis gives a URL that may hold a password by reference.
func (o *options) describeRedis(cmd *cobra.Command) any {
	address := cmp.Or(o.backend.RedisURL, os.Getenv(backend.RedisVariable))
	if u, err := url.Parse(o.backend.RedisURL); address == "" || err == nil && u.Scheme != "" && u.User == nil && u.RawQuery == "" {
		return setup.From(address, "--redis")
	}
	if o.backend.RedisURL != "" {
		command.Notef(cmd, "the config takes the URL of --redis from $%s, since it may hold a password", backend.RedisVariable)
	}
	return setup.Given{Value: setup.Map{"env": backend.RedisVariable}, Loaded: address}
}

// printConfig builds the config first, so that it prints only one that works.
func (o *options) printConfig(cmd *cobra.Command) error {
	if contract.IsURL(o.wsdl.Name) {
		return command.Usagef("a config file fetches no WSDL; for --print-config, save it and its imports in one folder, and give --wsdl that file")
	}
	if err := o.check(cmd); err != nil {
		return err
	}
	opened, d, err := o.openFlags(cmd, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	defer opened.Close()
	if err := CheckFile(opened.Config.Gateway(), opened.Config.Applications()); err != nil {
		return command.Usagef("%w", err)
	}
	o.auth.Keystores.NoteUnused()
	notePipes(cmd, d.Root)
	encoder := yaml.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent(2)
	if err := encoder.Encode(d.Root); err != nil {
		return err
	}
	return encoder.Close()
}

// notePipes names each path, such as that of a shell's <(...), that ends with this process.
func notePipes(cmd *cobra.Command, node *yaml.Node) {
	if node.Value == "/dev/stdin" || strings.HasPrefix(node.Value, "/dev/fd/") || strings.HasPrefix(node.Value, "/proc/self/fd/") {
		command.Notef(cmd, "the config names %s, which another process can't read; put a file in its place", node.Value)
	}
	for _, child := range node.Content {
		notePipes(cmd, child)
	}
}
