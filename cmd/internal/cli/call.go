package cli

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/internal/base/loopback"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
)

const callHelp = `Send the SOAP envelope in FILE, or on stdin, to URL and print the response.

The content type follows the envelope's SOAP version. Without --auth the
envelope goes as it is. A fault is printed like any response, with its cause
on stderr. Redirects are not followed.

With --wsdl, the Body selects an operation, whose action and security policy apply:
give only credentials. URL may then be left out. --auth overrides the policy.

With WS-Security, the response must be signed if --trust or --peer-cert is given,
with its Timestamp if timestamp is listed, and encrypted if encrypt is listed.
--response-auth states other demands.

` + authflags.DirectionHelp + "\n\n" + authflags.PasswordHelp + `

` + command.ExitCodes

type call struct {
	auth    authflags.Flags
	send    authflags.List
	action  string
	timeout time.Duration
	oneWay  bool
	verbose bool

	tls setup.TLS

	wsdl      contract.Flags
	binding   *contract.Binding
	operation *wsdl.Operation
}

func callCommand() *cobra.Command {
	var c call
	cmd := &cobra.Command{
		Use:   "call [flags] URL [FILE]",
		Short: "Send an envelope and print the response",
		Long:  callHelp,
		Example: `  soapauth call --auth digest --user admin --mutual -v http://127.0.0.1:8080/digest echo.xml
  soapauth call --auth timestamp,sign --p12 client.p12 --trust ca.pem http://127.0.0.1:8080/wss/sign echo.xml`,
		Args: func(cmd *cobra.Command, args []string) error {
			if c.wsdl.Name != "" && len(args) == 0 {
				return nil
			}
			return cobra.RangeArgs(1, 2)(cmd, args)
		},
		RunE: c.run,
	}
	flags := cmd.Flags()
	c.send.Register(flags, "auth", "secure the request with", authflags.AllMechanisms())
	c.auth.RegisterClient(cmd, flags)
	c.wsdl.Register(flags)
	authflags.ClientTLS.RegisterClient(flags, &c.tls)
	flags.BoolVar(&c.auth.Explain, "explain", false, "report on stderr how the response's WS-Security was judged")
	flags.StringVar(&c.action, "action", "", "the SOAP `ACTION`; with tr064 it defaults to SERVICE#OPERATION")
	flags.DurationVar(&c.timeout, "timeout", 30*time.Second, "give up on the whole call after this `DURATION`; 0 waits for ever")
	flags.BoolVar(&c.oneWay, "one-way", false, "expect no response, so that with --mutual an empty answer needs no proof")
	flags.BoolVarP(&c.verbose, "verbose", "v", false, "show the dialog on stderr, with secrets masked")
	return cmd
}

func (c *call) run(cmd *cobra.Command, args []string) error {
	endpoint, files, err := c.splitArgs(args)
	if err != nil {
		return err
	}
	if c.timeout < 0 {
		return command.Usagef("--timeout is negative")
	}
	command.WarnEmptyFlags(cmd)
	usesTLS := endpoint == nil || endpoint.Scheme == "https" || contract.IsHTTPS(c.wsdl.Name)
	c.auth.ShareWithTLS(&c.tls, usesTLS, authflags.ClientTLS)
	c.auth.Needs(endpoint != nil && endpoint.User != nil, "a mechanism that sends a password or a token in --auth", "--allow-cleartext")
	var description setup.Map
	if !c.followsPolicy() {
		if description, err = c.auth.DescribeClient(&c.send); err != nil {
			return err
		}
	}
	request, err := readEnvelope(cmd, files)
	if err != nil {
		return err
	}
	if err := c.auth.CheckHeaders(request); err != nil {
		return err
	}
	request.SetAction(c.action)
	network, err := networkTransport(c.auth.Keystores, &c.tls)
	if err != nil {
		return err
	}
	if endpoint, err = c.applyWSDL(cmd, network, request, endpoint); err != nil {
		return c.explain(err)
	}
	if c.followsPolicy() {
		if description, err = c.auth.DescribePolicyClient(c.binding, c.operation); err != nil {
			return err
		}
	}
	if names := request.BodyNames(); request.Action() == "" && c.send.Has("tr064") && len(names) > 0 {
		request.SetAction(names[0].Space + "#" + names[0].Local)
	}
	client, err := c.client(cmd, description, network, request)
	if err != nil {
		return err
	}
	defer client.CloseIdleConnections()

	response, err := c.exchange(cmd, client, endpoint, request)
	if err != nil {
		// Stdout gets nothing from a server that failed to prove itself.
		if fault, ok := errors.AsType[*soap.Fault](err); ok && !errors.Is(err, wsauth.ErrServerNotAuthenticated) {
			err = errors.Join(err, printEnvelope(cmd, fault.Message(request.Version())))
		}
		return c.explain(err)
	}
	if response == nil {
		return nil
	}
	defer response.Close()
	if err := printEnvelope(cmd, response); err != nil {
		return err
	}
	if fault := peerfault.Read(response); fault != nil {
		return c.explainFault(fault, response)
	}
	return nil
}

// parseEndpoint never quotes raw, which may hold a password.
func (c *call) parseEndpoint(raw string) (*url.URL, error) {
	endpoint, err := url.Parse(raw)
	if err != nil || endpoint.Hostname() == "" || (endpoint.Scheme != "http" && endpoint.Scheme != "https") {
		return nil, command.Usagef("the first argument must be a URL, such as http://127.0.0.1:8080/digest")
	}
	if err := setup.CheckPort(raw); err != nil {
		return nil, command.Usagef("%w", err)
	}
	if endpoint.User != nil && endpoint.Scheme == "http" && !loopback.IsHost(endpoint.Hostname()) && !c.auth.AllowCleartext() {
		return nil, fmt.Errorf("%w: the credentials in %s would travel in the clear; use https, or --allow-cleartext",
			wsauth.ErrInsecureTransport, mask.URL(endpoint))
	}
	return endpoint, nil
}

func (c *call) client(cmd *cobra.Command, description setup.Map, transport http.RoundTripper, request *soap.Message) (*http.Client, error) {
	if c.verbose {
		transport = &mask.Tracer{Base: transport, Out: cmd.ErrOrStderr()}
	}
	modules, transport, err := c.auth.BuildClient(description, transport)
	if err != nil {
		return nil, err
	}
	if len(modules) > 0 {
		cfg := clientctx.Config{Base: transport, Provider: authflags.ClientProvider(modules)}
		if c.oneWay {
			cfg.OneWay = request.BodyNames()
		}
		if transport, err = clientctx.New(cfg); err != nil {
			return nil, command.Usagef("%w", err)
		}
	}
	return &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}
