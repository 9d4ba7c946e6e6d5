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
FILE may also hold just the Body, or the element that belongs in it.

The content type follows the envelope's SOAP version. Without --auth the
envelope goes as it is. A fault is printed like any response, with its cause
on stderr. Redirects are not followed. A terminal gets the response indented,
unless it is signed. $HTTPS_PROXY, $HTTP_PROXY and $NO_PROXY choose a proxy.

With --wsdl, the Body selects an operation, whose action and security policy apply:
give only credentials. URL may then be left out. --auth overrides the policy.
--op and --arg write the request in place of FILE; "soapauth request --help"
describes their paths.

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
	op        string
	values    []string
	// bare is the Body made for an element that came without one.
	bare []byte

	headerLines []string
	header      http.Header

	outputName       string
	output           *outputFile
	signatureChecked bool
}

func callCommand() *cobra.Command {
	var c call
	cmd := &cobra.Command{
		Use:   "call [flags] URL [FILE]",
		Short: "Send a request and print the response",
		Long:  callHelp,
		Example: `  soapauth call --wsdl 'http://127.0.0.1:8080/wss/username-digest?wsdl' --user admin --op echoString --arg inputString=Hello
  soapauth call -H 'X-Request-Id: 7' -o response.xml http://127.0.0.1:8080/open echo.xml
  soapauth call --auth digest --user admin --mutual -v http://127.0.0.1:8080/digest echo.xml
  soapauth call --auth timestamp,sign --p12 client.p12 --trust ca.pem http://127.0.0.1:8080/wss/sign echo.xml`,
		Args: func(cmd *cobra.Command, args []string) error {
			if c.wsdl.Name != "" && len(args) == 0 {
				return nil
			}
			return cobra.RangeArgs(1, 2)(cmd, args)
		},
		RunE: c.runToOutput,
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
	flags.StringVar(&c.op, "op", "", "write the request for this `OPERATION` of --wsdl")
	flags.StringArrayVar(&c.values, "arg", nil, "give --op a value, as `PATH=VALUE`; may be repeated")
	flags.StringArrayVarP(&c.headerLines, "header", "H", nil, "send the HTTP header `'NAME: VALUE'`, or those in @FILE; may be repeated")
	flags.StringVarP(&c.outputName, "output", "o", "", "write the response to `FILE`")
	groupFlags(cmd, callTasks)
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
	if c.header, err = parseHeaders(c.headerLines); err != nil {
		return err
	}
	if _, given := c.header["Soapaction"]; given && c.action != "" {
		return command.Usagef("--header would replace the SOAPAction that --action gives; keep one")
	}
	usesTLS := endpoint == nil || endpoint.Scheme == "https" || contract.IsHTTPS(c.wsdl.Name)
	c.auth.ShareWithTLS(&c.tls, usesTLS, authflags.ClientTLS)
	c.auth.Needs(endpoint != nil && endpoint.User != nil || holdsSecret(c.header), "a mechanism that sends a password or a token in --auth", "--allow-cleartext")
	var description setup.Map
	if !c.followsPolicy() {
		if description, err = c.auth.DescribeClient(&c.send); err != nil {
			return err
		}
	}
	request, err := c.readRequest(cmd, files)
	if err != nil {
		return err
	}
	network, err := networkTransport(c.auth.Keystores, &c.tls)
	if err != nil {
		return err
	}
	if request, endpoint, err = c.applyWSDL(cmd, network, request, endpoint); err != nil {
		return c.explain(err)
	}
	if err := c.auth.CheckHeaders(request); err != nil {
		return err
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
			err = errors.Join(err, c.print(cmd, fault.Message(request.Version())))
		}
		return c.explain(err)
	}
	if response == nil {
		return c.print(cmd, nil)
	}
	defer response.Close()
	if err := c.print(cmd, response); err != nil {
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
	modules, transport, err := c.auth.BuildClient(description, c.withHeaders(transport))
	if err != nil {
		return nil, err
	}
	if len(modules) > 0 {
		cfg := clientctx.Config{Base: transport, Provider: authflags.ClientProvider(modules)}
		if c.oneWay {
			cfg.OneWay = request.BodyNames()
		}
		secured, err := clientctx.New(cfg)
		if err != nil {
			return nil, command.Usagef("%w", err)
		}
		transport = signatureWatcher{secured, &c.signatureChecked}
	}
	return &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}
