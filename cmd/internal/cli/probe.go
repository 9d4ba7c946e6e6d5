package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/cmd/internal/probe"
	"github.com/soapauth/soapauth/internal/setup"
)

const probeHelp = `Say what the endpoint at URL wants and how far its clock is off, and print the
call command for it.

It posts an operation that no service has, and fetches URL?wsdl. It sends no
credentials, but for a certificate that --tls-cert gives. It follows no redirect
or import to another server, and calls no address that the WSDL names.

It exits with 0 if it prints a command.

` + command.ExitCodes

type probeRun struct {
	tls       setup.TLS
	keystores *authflags.Keystores
	timeout   time.Duration
}

func probeCommand() *cobra.Command {
	var p probeRun
	cmd := &cobra.Command{
		Use:     "probe [flags] URL",
		Short:   "Find out what an endpoint wants, without credentials",
		Long:    probeHelp,
		Example: "  soapauth probe http://127.0.0.1:8080/digest",
		Args:    cobra.ExactArgs(1),
		RunE:    p.run,
	}
	authflags.ClientTLS.RegisterClient(cmd.Flags(), &p.tls)
	p.keystores = authflags.NewKeystores(cmd, cmd.Flags())
	cmd.Flags().BoolVar(&p.tls.RSAKeyExchange, "legacy", false, "for HTTPS, offer RSA key exchange")
	cmd.Flags().DurationVar(&p.timeout, "timeout", 30*time.Second, "give up after this `DURATION`; 0 waits for ever")
	return cmd
}

func (p *probeRun) run(cmd *cobra.Command, args []string) error {
	if err := command.RefuseEmptyFlags(cmd); err != nil {
		return err
	}
	if p.timeout < 0 {
		return command.Usagef("--timeout is negative")
	}
	if hasTLS := p.tls.CA.Name != "" || p.tls.Cert.Name != "" || p.tls.RSAKeyExchange; hasTLS && !contract.IsHTTPS(args[0]) {
		return command.Usagef("the flags for TLS have no effect without an https URL")
	}
	if _, _, err := p.keystores.UnlockTLS(&p.tls, authflags.ClientTLS); err != nil {
		return err
	}
	ctx := cmd.Context()
	if p.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.timeout)
		defer cancel()
	}
	findings, err := probe.Run(ctx, args[0], p.tls)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(cmd.OutOrStdout(), findings.Report()); err != nil {
		return err
	}
	err = findings.Err()
	if errors.Is(err, context.DeadlineExceeded) {
		return command.Network(fmt.Errorf("no complete answer within %s; --timeout allows longer", p.timeout))
	}
	return explainTLS(err, p.tls)
}
