package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth"
)

const secureHelp = `Add WS-Security to the SOAP envelope in FILE, or on stdin, and print it.

sign and encrypt apply in the order of --auth. A signature covers the Body, the
Timestamp, the UsernameToken and WS-Addressing; encryption covers the Body's
content. Send the output as it is: reformatting breaks a signature.

A weak algorithm that a flag names is used. Only a short key needs --legacy.

` + authflags.SetHelp + "\n\n" + authflags.PasswordHelp + "\n\n" + command.ExitCodes

type secure struct {
	auth authflags.Flags
	send authflags.List
}

func secureCommand() *cobra.Command {
	var s secure
	cmd := &cobra.Command{
		Use:     "secure --auth LIST [flags] [FILE]",
		Short:   "Add WS-Security to an envelope",
		Long:    secureHelp,
		Example: "  soapauth secure --auth timestamp,sign --p12 client.p12 echo.xml",
		Args:    cobra.MaximumNArgs(1),
		RunE:    s.run,
	}
	s.send.Register(cmd.Flags(), "auth", "secure the envelope with", setup.Actions)
	s.auth.RegisterSender(cmd, cmd.Flags())
	return cmd
}

func (s *secure) run(cmd *cobra.Command, args []string) error {
	command.WarnEmptyFlags(cmd)
	description, err := s.auth.DescribeSender(&s.send)
	if err != nil {
		return err
	}
	message, err := readEnvelope(cmd, args)
	if err != nil {
		return err
	}
	if err := s.auth.CheckHeaders(message); err != nil {
		return err
	}
	modules, _, err := s.auth.BuildClient(description, nil)
	if err != nil {
		return err
	}
	auth, err := modules[0].Initialize(requestOnly(wsauth.Environment{}))
	if err != nil {
		return command.Usagef("%w", err)
	}
	info := &wsauth.MessageInfo{Request: message}
	status, err := auth.SecureRequest(cmd.Context(), info, &wsauth.Subject{})
	if err != nil || status != wsauth.SendSuccess {
		return command.Usagef("%w", cmp.Or[error](err, &wsauth.AuthError{Cause: info.Cause}))
	}
	return printEnvelope(cmd, info.Request)
}

// requestOnly configures a module for one message that has no response.
func requestOnly(env wsauth.Environment) wsauth.ModuleConfig {
	return wsauth.ModuleConfig{Environment: env.WithDefaults(), RequestPolicy: &wsauth.MessagePolicy{}}
}
