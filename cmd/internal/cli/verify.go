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
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const verifyHelp = `Check the WS-Security, or the soap-auth Basic or Digest, of the SOAP envelope in
FILE or on stdin. If it passes, print it decrypted and without the header entries
that were checked; if not, print the cause.

The envelope must have all that --auth lists, in any order. If that includes
WS-Security, the other tokens and signatures in that header are checked too.
Nothing is kept between runs, so a replay passes.
Of a Digest, only the server can tell whether the Nonce is its own and is fresh.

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
		Short:   "Check an envelope's security, and explain a failure",
		Long:    verifyHelp,
		Example: "  soapauth verify --auth timestamp,sign --trust ca.pem --explain signed.xml\n  soapauth verify --auth digest --user admin --explain request.xml",
		Args:    cobra.MaximumNArgs(1),
		RunE:    v.run,
	}
	flags := cmd.Flags()
	v.require.Register(flags, "auth", "demand all of", slices.Concat(setup.Actions, []string{basicAuth, digestAuth, tr064Auth}))
	v.auth.RegisterReceiver(cmd, flags)
	flags.StringVar(&v.at, "at", "", "judge tokens and certificates at this RFC 3339 `TIME`, and not now")
	flags.BoolVar(&v.auth.Explain, "explain", false, "report on stderr each token and reference, and the likely cause of a failure")
	return cmd
}

func (v *verify) run(cmd *cobra.Command, args []string) error {
	command.WarnEmptyFlags(cmd)
	now, err := v.clock(cmd)
	if err != nil {
		return err
	}
	module, users, err := v.auth.Receiver(&v.require)
	if err != nil {
		return err
	}
	name, data, err := readInput(cmd, args)
	if err != nil {
		return err
	}
	if v.require.Has(tr064Auth) {
		data = (&digest.Server{Dialect: digest.TR064}).RepairRequest(data)
	}
	message, err := soap.Parse(data)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err) // The verdict on the message, and no usage error.
	}
	info := &wsauth.MessageInfo{Request: message}
	if module != nil { // It comes first, as it may decrypt the entry of soap-auth.
		if err := v.checkWSS(cmd, info, module, wsauth.Environment{Now: now, Handler: identity.CallbackHandler(users)}); err != nil {
			return err
		}
	}
	if v.require.Has(basicAuth, digestAuth, tr064Auth) {
		if err := v.checkSOAPAuth(cmd, info.Request, users); err != nil {
			return err
		}
	}
	if module == nil && slices.ContainsFunc(info.Request.Headers(), isSecurityHeader) {
		command.Notef(cmd, "the Security header is not checked: add what it holds to --auth")
	}
	return printEnvelope(cmd, info.Request)
}

func isSecurityHeader(h *soap.Header) bool { return h.Name().Local == "Security" }

func (v *verify) checkWSS(cmd *cobra.Command, info *wsauth.MessageInfo, module *wss.Server, env wsauth.Environment) error {
	if v.require.Has(string(wss.SAML)) {
		takeAtItsWord(cmd, module, claimed.UnsafeRead(info.Request))
	}
	auth, err := module.Initialize(requestOnly(env))
	if err != nil {
		return command.Usagef("%w", err)
	}
	caller := &wsauth.Subject{}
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
	return nil
}

// clock returns nil for the present time.
func (v *verify) clock(cmd *cobra.Command) (func() time.Time, error) {
	if !cmd.Flags().Changed("at") {
		return nil, nil
	}
	at, err := time.Parse(time.RFC3339, v.at)
	if err != nil {
		return nil, command.Usagef("--at %q: write a time with its zone, such as 2025-01-31T12:00:00Z", v.at)
	}
	return func() time.Time { return at }, nil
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
