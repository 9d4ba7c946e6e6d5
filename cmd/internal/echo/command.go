package echo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/backend"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet/bearer"
)

const (
	defaultName     = "admin"
	defaultPassword = "broccoli"
	defaultUser     = defaultName + ":" + defaultPassword + ":" + adminRole

	jwtKeyVariable    = "MP_JWT_VERIFY_PUBLICKEY_LOCATION"
	jwtIssuerVariable = "MP_JWT_VERIFY_ISSUER"
)

const help = `A server to test SOAP clients against, with one route for each mechanism.
It prints its address and routes on stdout, and a line for each call on stderr.

Open its address in a browser for the console, which tries calls and shows why
yours fail. It serves this machine only, unless --console-remote names hosts.

In --user, the name ends at the first colon, and the groups follow the last of
any further ones. So a password may hold any character; if it holds a colon,
end it with another even when there are no groups:

  --user alice:secret             password "secret", no groups
  --user alice:secret:admin,ops   password "secret", groups admin and ops
  --user 'alice:se:cr,et:'        password "se:cr,et", no groups

With no --user or --users there is ` + defaultUser + `, on a loopback address only.

--keys DIR holds server.key, server.pem and ca.pem, the CA of the clients. A
client.pem there is trusted too, and messages may refer to it. Without --keys the
keys last until the server stops, and on a loopback address the client's can be
downloaded from /keys/.

/http/jwt needs $` + jwtKeyVariable + ` and $` + jwtIssuerVariable + `.
For /http/oidc, register /http/oidc/callback on this server at the provider.

As the soap-auth draft requires, the Digest routes tell strangers which users
exist and let them guess passwords offline. Give this server test passwords only.

` + command.ExitCodes

type options struct {
	serve     serve.Flags
	keystores *authflags.Keystores
	backend   backend.Flags
	oidc      authflags.OIDC
	realm     string
	users     []string
	keyDir    string
	legacy    bool

	noConsole    bool
	consoleHosts []string
}

// Command returns the soapauth-echo command.
func Command() *cobra.Command {
	o := options{serve: serve.Flags{Listen: "127.0.0.1:8080", MaxInFlight: 56 << 20}}
	cmd := &cobra.Command{
		Use:   "soapauth-echo",
		Short: "Serve SOAP test operations behind each mechanism",
		Long:  help,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 { // Not quoted: it may be a user with a password.
				return errors.New("only flags are accepted; repeat --user for each user")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	o.serve.Register(cmd.Flags())
	o.keystores = authflags.NewKeystores(cmd, cmd.Flags())
	o.backend.Register(cmd.Flags(), "serve the echo service as each application of this YAML `FILE` too; SIGHUP reloads it")
	o.oidc.Register(cmd.Flags())
	cmd.Flags().StringVar(&o.realm, "realm", "soapauth-echo", "the `REALM` of all routes but TR-064's")
	cmd.Flags().StringArrayVar(&o.users, "user", nil, "add the user `NAME:PASSWORD[:GROUP,GROUP]`; may be repeated")
	cmd.Flags().StringVar(&o.keyDir, "keys", "", "take the WS-Security keys from `DIR`, as \"soapauth keygen\" writes it")
	cmd.Flags().BoolVar(&o.legacy, "legacy", false, authflags.LegacyHelp)
	cmd.Flags().BoolVar(&o.noConsole, "no-console", false, "serve no console, record no calls, and don't look for the mistake behind a refusal")
	cmd.Flags().StringSliceVar(&o.consoleHosts, "console-remote", nil, "show the console, with no login, to all who reach this server by a name in the comma list `HOSTS`")
	return cmd
}

func (o *options) run(cmd *cobra.Command) error {
	if err := command.RefuseEmptyFlags(cmd); err != nil {
		return err
	}
	if _, _, err := o.keystores.UnlockTLS(&o.serve.TLS, authflags.ServerTLS); err != nil {
		return err
	}
	o.keystores.NoteUnused()
	server, err := serve.New(o.serve)
	if err != nil {
		return err
	}
	if o.hasDefaultUser() && !server.Loopback() {
		return command.Usagef("other machines can reach %s, and the default user's password is public; add --user NAME:PASSWORD or --users FILE, or listen on a loopback address", o.serve.Listen)
	}
	if strings.TrimSpace(o.realm) == "" {
		return command.Usagef("--realm is empty")
	}
	consoleConfig, err := o.console()
	if err != nil {
		return err
	}
	logger := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	opened, err := o.backend.Open(logger, observer(logger))
	if err != nil {
		return err
	}
	defer opened.Close()
	users, err := o.allUsers(opened.Users)
	if err != nil {
		return command.Usagef("--user: %w", err)
	}
	if opened.Config != nil {
		if opened.Config.Gateway() != (config.Gateway{}) {
			command.Notef(cmd, "the file's section gateway has no effect here; use --listen, --tls-cert and --tls-key")
		}
		server.OnHangup = func(ctx context.Context) { opened.Reload(ctx, func() error { return nil }) }
	}
	cfg := Config{
		Realm: o.realm, Users: users, Logger: logger, State: opened.State, Applications: opened.Config,
		KeyDir: o.keyDir, ShareClientKey: server.Loopback(), Legacy: o.legacy, Console: consoleConfig,
	}
	if err := o.addTokenMechanisms(&cfg); err != nil {
		return err
	}
	handler, err := New(cfg)
	if err != nil {
		return command.Usagef("%w", err)
	}
	stdout := cmd.OutOrStdout()
	return server.Run(cmd.Context(), handler, stdout, logger, func(url string) {
		fmt.Fprintln(stdout)
		writeRoutes(stdout, cfg)
		writeApplications(stdout, opened.Config)
		o.writeExamples(stdout, url, server.Loopback())
		if !o.noConsole {
			fmt.Fprintf(stdout, "\nConsole: %s/\n", url)
		}
	})
}

func (o *options) console() (*ConsoleConfig, error) {
	if o.noConsole {
		if len(o.consoleHosts) > 0 {
			return nil, command.Usagef("--no-console and --console-remote don't combine; choose one")
		}
		return nil, nil
	}
	for _, host := range o.consoleHosts {
		if net.ParseIP(host) == nil && (host == "" || strings.ContainsAny(host, ":/*[]@ ")) {
			return nil, command.Usagef("--console-remote %q: write a host name or an IP address, with no scheme, port or wildcard", host)
		}
	}
	return &ConsoleConfig{RemoteHosts: o.consoleHosts, DefaultUser: o.hasDefaultUser()}, nil
}

func (o *options) addTokenMechanisms(cfg *Config) (err error) {
	if os.Getenv(jwtKeyVariable)+os.Getenv(jwtIssuerVariable) != "" {
		m, err := bearer.FromEnv(os.LookupEnv)
		if err != nil {
			return command.Usagef("%w", err)
		}
		m.Realm, cfg.JWT = o.realm, m
	}
	if !o.oidc.Given() {
		return nil
	}
	description, err := o.oidc.Describe("", oidcPath)
	if err == nil {
		cfg.OIDC, err = authflags.BuildServer(description)
	}
	return err
}

func (o *options) hasDefaultUser() bool { return len(o.users) == 0 && o.backend.UsersFile == "" }

func (o *options) allUsers(file identity.Store) (identity.Store, error) {
	switch {
	case o.hasDefaultUser():
		return parseUsers([]string{defaultUser})
	case len(o.users) == 0:
		return file, nil
	}
	listed, err := parseUsers(o.users)
	if err != nil || file == nil {
		return listed, err
	}
	return identity.NewHandler(identity.Member{Store: listed}, identity.Member{Store: file})
}

func parseUsers(specs []string) (identity.Store, error) {
	users := make([]identity.User, len(specs))
	for i, spec := range specs {
		user := &users[i]
		user.Name, user.Password, _ = strings.Cut(spec, ":")
		if last := strings.LastIndexByte(user.Password, ':'); last >= 0 {
			for group := range strings.SplitSeq(user.Password[last+1:], ",") {
				if group = strings.TrimSpace(group); group != "" {
					user.Groups = append(user.Groups, group)
				}
			}
			user.Password = user.Password[:last]
		}
		if user.Name == "" || user.Password == "" {
			return nil, fmt.Errorf("user number %d lacks a name or a password; write NAME:PASSWORD[:GROUP,GROUP]", i+1)
		}
	}
	return identity.NewMemory(users...)
}
