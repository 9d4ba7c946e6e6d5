package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/claimed"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const verifyHelp = `Check the WS-Security of the SOAP envelope in FILE, or on stdin. If it passes,
print it decrypted and without its Security header; if not, print the cause.

The envelope must have all that --auth lists, in any order. Its other tokens and
signatures are checked too. Nothing is kept between runs, so a replay passes.

` + authflags.PasswordHelp + "\n\n" + command.ExitCodes

type verify struct {
	auth     authflags.Flags
	require  authflags.List
	at       string
	explains bool
}

func verifyCommand() *cobra.Command {
	var v verify
	cmd := &cobra.Command{
		Use:     "verify --auth LIST [flags] [FILE]",
		Short:   "Check an envelope's WS-Security, and explain a failure",
		Long:    verifyHelp,
		Example: "  soapauth verify --auth timestamp,sign --trust ca.pem --explain signed.xml",
		Args:    cobra.MaximumNArgs(1),
		RunE:    v.run,
	}
	flags := cmd.Flags()
	v.require.Register(flags, "auth", "demand all of", authflags.WSSMechanisms())
	v.auth.RegisterReceiver(flags)
	flags.StringVar(&v.at, "at", "", "judge tokens and certificates at this RFC 3339 `TIME`, and not now")
	flags.BoolVar(&v.explains, "explain", false, "report on stderr each token and reference, and the likely cause of a failure")
	return cmd
}

func (v *verify) run(cmd *cobra.Command, args []string) error {
	if err := cmp.Or(v.auth.CheckReceiver(&v.require), v.auth.CheckSAML(&v.require)); err != nil {
		return err
	}
	command.WarnEmptyFlags(cmd)
	v.auth.WarnReceiver(cmd, &v.require)
	module, env, err := v.module(cmd)
	if err != nil {
		return err
	}
	name, data, err := readInput(cmd, args)
	if err != nil {
		return err
	}
	message, err := soap.Parse(data)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err) // The verdict on the message, and no usage error.
	}
	if v.require.Has(string(wss.SAML)) {
		takeAtItsWord(cmd, module, claimed.UnsafeRead(message))
	}
	auth, err := module.Initialize(requestOnly(env))
	if err != nil {
		return command.Usagef("%w", err)
	}
	info, caller := &wsauth.MessageInfo{Request: message}, &wsauth.Subject{}
	status, err := auth.ValidateRequest(cmd.Context(), info, caller, &wsauth.Subject{})
	if err != nil || status != wsauth.Success {
		err = cmp.Or[error](err, info.Cause, &wsauth.AuthError{})
		if v.explains {
			printReport(cmd, wss.Explain(err))
		}
		return err
	}
	if v.explains {
		printReport(cmd, wss.ResultOf(caller).Explain())
	}
	return printEnvelope(cmd, info.Request)
}

func (v *verify) module(cmd *cobra.Command) (module *wss.Server, env wsauth.Environment, err error) {
	if cmd.Flags().Changed("at") {
		at, err := time.Parse(time.RFC3339, v.at)
		if err != nil {
			return nil, env, command.Usagef("--at %q: write a time with its zone, such as 2025-01-31T12:00:00Z", v.at)
		}
		env.Now = func() time.Time { return at }
	}
	users, err := v.auth.SoleUser(cmd, &v.require)
	if err != nil {
		return nil, env, err
	}
	env.Handler = identity.CallbackHandler(users)
	module, err = v.auth.Receiver(cmd, &v.require)
	if err != nil {
		return nil, env, err
	}
	module.Explain = v.explains
	return module, env, nil
}

// takeAtItsWord fills in what the flags leave open, and says so.
func takeAtItsWord(cmd *cobra.Command, module *wss.Server, assertion claimed.Assertion) {
	if issuer := &module.SAML.Issuers[0]; issuer.Name == "" {
		issuer.Name = assertion.Issuer
		command.Notef(cmd, "the issuer's name is not checked: give --saml-issuer")
	}
	if len(module.SAML.Audiences) == 0 {
		module.SAML.AllowAnyAudience, module.SAML.Recipients = true, assertion.Recipients
		command.Notef(cmd, "the audience is not checked: give --audience")
	}
	module.Require.HolderSigns = assertion.HolderOfKey && slices.Contains(module.Require.Actions, wss.Sign)
}

// printReport shows a report, which quotes the peer's text.
func printReport(cmd *cobra.Command, report string) {
	cmd.PrintErrln(mask.Controls(strings.TrimRight(report, "\n")))
}
