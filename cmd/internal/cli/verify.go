package cli

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/claimed"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const verifyHelp = `Check the WS-Security of the SOAP envelope in FILE, or on stdin. If it passes,
print it decrypted and without its Security header; if not, print the cause.

The envelope must have all that --auth lists, in any order. Its other tokens and
signatures are checked too. Nothing is kept between runs, so a replay passes.

` + authflags.SetHelp + "\n\n" + authflags.PasswordHelp + "\n\n" + command.ExitCodes

type verify struct {
	auth    authflags.Flags
	require authflags.List
	at      string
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
	v.require.Register(flags, "auth", "demand all of", setup.Actions)
	v.auth.RegisterReceiver(cmd, flags)
	flags.StringVar(&v.at, "at", "", "judge tokens and certificates at this RFC 3339 `TIME`, and not now")
	flags.BoolVar(&v.auth.Explain, "explain", false, "report on stderr each token and reference, and the likely cause of a failure")
	return cmd
}

func (v *verify) run(cmd *cobra.Command, args []string) error {
	command.WarnEmptyFlags(cmd)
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
		if module.Explain {
			printReport(cmd, wss.Explain(err))
		}
		return v.suggestAt(err)
	}
	if module.Explain {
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
	module, users, err := v.auth.Receiver(&v.require)
	env.Handler = identity.CallbackHandler(users)
	return module, env, err
}

var aboutTime = regexp.MustCompile(`expired|validity period|clock skew|check the clock`)

// suggestAt adds --at to a refusal that may be due only to the message's age.
func (v *verify) suggestAt(err error) error {
	if v.at == "" && aboutTime.MatchString(err.Error()) && !strings.Contains(err.Error(), "--at") {
		return fmt.Errorf("%w; to judge an old message at its own time, use --at", err)
	}
	return err
}

// takeAtItsWord fills in what the flags leave open, and says so.
func takeAtItsWord(cmd *cobra.Command, module *wss.Server, assertion claimed.Assertion) {
	if issuer := &module.SAML.Issuers[0]; issuer.Name == authflags.AnyIssuer {
		issuer.Name = assertion.Issuer
		command.Notef(cmd, "the issuer's name is not checked: give --saml-issuer")
	}
	if module.SAML.AllowAnyAudience {
		if module.SAML.Recipients == nil {
			module.SAML.Recipients = assertion.Recipients
		}
		command.Notef(cmd, "the audience is not checked: give --audience")
	}
	if assertion.HolderOfKey && slices.Contains(module.Require.Actions, wss.Sign) {
		module.Require.HolderSigns = true
	}
}

// printReport shows a report, which quotes the peer's text.
func printReport(cmd *cobra.Command, report string) {
	cmd.PrintErrln(mask.Controls(command.WithFlags(strings.TrimRight(report, "\n"))))
}
