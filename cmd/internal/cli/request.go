package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/cmd/internal/schema"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

const requestHelp = `Print a request for OPERATION, written from the WSDL's schemas. With no values it
is a skeleton that shows types and what is optional. With no operation, list them.

A path names elements within the Body's element, or a header entry:

  order.note=urgent       the text of an element; values stay text
  order.@id=7             an attribute
  order.gift=             an element with no content
  tag=a tag=b             a path that has a value begins again the innermost
                          element on it that may repeat
  item[2].sku=B           a number picks an occurrence; without one it is the latest
  pay.@xsi:type=Card      a derived type, before the element's other values
  note.@xsi:nil=true      a nil element

` + command.ExitCodes

type requestPrinter struct {
	wsdl      contract.Flags
	tls       setup.TLS
	keystores *authflags.Keystores
	timeout   time.Duration
}

func requestCommand() *cobra.Command {
	var r requestPrinter
	cmd := &cobra.Command{
		Use:   "request --wsdl FILE|URL [OPERATION [PATH=VALUE]...]",
		Short: "Print a request for an operation of a WSDL",
		Long:  requestHelp,
		Example: `  soapauth request --wsdl 'http://127.0.0.1:8080/open?wsdl'
  soapauth request --wsdl 'http://127.0.0.1:8080/open?wsdl' echoString
  soapauth request --wsdl orders.wsdl Place item.sku=A item.count=2 item.sku=B item.count=1`,
		ValidArgsFunction: func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return completeOperations(cmd)
			}
			return completePaths(cmd, args[0])
		},
		RunE: r.run,
	}
	flags := cmd.Flags()
	r.wsdl.RegisterWithoutPolicy(flags, "take operations and schemas from this `FILE|URL`")
	authflags.ClientTLS.RegisterClient(flags, &r.tls)
	r.keystores = authflags.NewKeystores(cmd, flags)
	flags.BoolVar(&r.tls.RSAKeyExchange, "legacy", false, "for HTTPS, offer RSA key exchange")
	flags.DurationVar(&r.timeout, "timeout", 30*time.Second, "give up fetching after this `DURATION`; 0 waits for ever")
	return cmd
}

func (r *requestPrinter) run(cmd *cobra.Command, args []string) error {
	if r.wsdl.Name == "" {
		return command.Usagef("give --wsdl a file or a URL")
	}
	if r.timeout < 0 {
		return command.Usagef("--timeout is negative")
	}
	if err := command.RefuseEmptyFlags(cmd); err != nil {
		return err
	}
	network, err := networkTransport(r.keystores, &r.tls)
	if err != nil {
		return err
	}
	described, err := r.wsdl.Load(cmd, network, r.timeout)
	if err != nil {
		return explainTLS(err, r.tls)
	}
	if len(args) == 0 {
		_, err := fmt.Fprintln(cmd.OutOrStdout(), mask.Controls(strings.Join(described.Operations(), "\n")))
		return err
	}
	binding, op, err := described.ForPrinting(args[0])
	if err != nil {
		return err
	}
	schemas := described.Schemas(cmd.Context())
	var request *schema.Request
	if len(args) == 1 {
		request, err = schemas.Skeleton(binding.Version, op)
	} else {
		request, err = schemas.Request(binding.Version, op, args[1:])
	}
	if err := reportWriting(cmd, schemas, op, request, err); err != nil {
		return err
	}
	if len(request.Missing) > 0 {
		command.Notef(cmd, "these are required, and have samples for values: %s", strings.Join(request.Missing, ", "))
	}
	text := string(request.Message.Bytes())
	if isTerminal(cmd.OutOrStdout()) {
		text = mask.Controls(text)
	}
	_, err = fmt.Fprint(cmd.OutOrStdout(), text)
	return err
}

// writeRequest is for a request that is sent, so it invents no value.
func writeRequest(cmd *cobra.Command, schemas *schema.Set, v soap.Version, op *wsdl.Operation, values []string) (*soap.Message, error) {
	request, err := schemas.Request(v, op, values)
	if err := reportWriting(cmd, schemas, op, request, err); err != nil {
		return nil, err
	}
	if op.ElementUnknown {
		return nil, command.Usagef("the Body of %s is not known; give it in FILE, in place of --op", op.Name)
	}
	if len(request.Missing) > 0 {
		return nil, command.Usagef("%s needs --arg PATH=VALUE for: %s", op.Name, strings.Join(request.Missing, ", "))
	}
	return request.Message, nil
}

// reportWriting names the schemas that were not read only where that may have mattered.
func reportWriting(cmd *cobra.Command, schemas *schema.Set, op *wsdl.Operation, request *schema.Request, err error) error {
	if err != nil || len(request.Gaps) > 0 {
		for _, unread := range schemas.Unread {
			command.Notef(cmd, "the schema %.200q was not read: %s", unread.Location, unread.Err)
		}
	}
	if err != nil {
		return command.Usagef("%s: %w", op.Name, err)
	}
	if len(request.Gaps) > 0 {
		command.Notef(cmd, "the request may be incomplete: %s", request.Gaps[0])
	}
	for _, warning := range request.Warnings {
		command.Notef(cmd, "%s", warning)
	}
	return nil
}
