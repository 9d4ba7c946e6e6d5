package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/diagnose"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/base/nonce"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

// The mechanisms of soap-auth, as --auth names them.
const basicAuth, digestAuth, tr064Auth = "basic", "digest", "tr064"

// checkSOAPAuth judges the message's Basic or Digest entry, and removes it.
func (v *verify) checkSOAPAuth(cmd *cobra.Command, message *soap.Message, users identity.Store) error {
	arrived := message.Clone()
	endpoint := diagnose.Endpoint{Users: users, Realm: "unknown", Basic: v.require.Has(basicAuth)}
	var module wsauth.ServerAuthModule = &basic.Server{Realm: endpoint.Realm}
	d, hasDigest := diagnose.ReadDigest(arrived)
	if !endpoint.Basic {
		endpoint.Algorithms = diagnose.Algorithms()
		if v.require.Has(tr064Auth) {
			endpoint.Algorithms = []digest.Algorithm{digest.MD5}
		}
		if hasDigest && d.Realm == "" {
			return errors.New("the Realm is empty; copy that of the Challenge, into ClientAuth and into the secret")
		}
		if hasDigest {
			endpoint.Realm = d.Realm
		}
		module = &digest.Server{Realm: endpoint.Realm, Algorithms: endpoint.Algorithms}
	}
	handler := identity.CallbackHandler(users)
	auth, err := module.Initialize(requestOnly(wsauth.Environment{Handler: handler}))
	if err != nil {
		return err
	}
	info, caller := &wsauth.MessageInfo{Request: message}, &wsauth.Subject{}
	status, err := auth.ValidateRequest(cmd.Context(), info, caller, &wsauth.Subject{})
	if err != nil {
		return err
	}
	cause, report := info.Cause, ""
	switch {
	case status == wsauth.Success:
		report = fmt.Sprintf("User: %q (soap-auth Basic)", caller.Name())
	case errors.Is(cause, nonce.ErrUnknown) && d.NonceFlaw() != "":
		return errors.New(d.NonceFlaw())
	case hasDigest && errors.Is(cause, nonce.ErrUnknown):
		// The module has passed all that comes before the Nonce, which another server issued.
		command.Notef(cmd, "the Nonce and Realm are not checked: only the server knows whether they are its own, and the Nonce fresh and unused")
		report, cause = v.checkDigest(cmd, d, handler)
	case !endpoint.Basic && len(authheader.Take(arrived.Clone(), "InitChallenge")) > 0:
		return errors.New("an InitChallenge proves nothing; give the request that answers the challenge, with only a ClientAuth")
	case cause == nil:
		cause = &wsauth.AuthError{}
	}
	switch {
	case cause != nil && v.auth.Explain:
		return endpoint.Explain(cmd.Context(), cause, arrived, nil)
	case cause != nil:
		return fmt.Errorf("%w; --explain looks for the mistake", cause)
	case v.auth.Explain:
		printReport(cmd, "Accepted.\n"+report+"\nThe password does not protect the Body.")
	}
	return nil
}

// checkDigest returns a report on a right Auth, or the cause for a wrong one.
func (v *verify) checkDigest(cmd *cobra.Command, d diagnose.Digest, handler wsauth.CallbackHandler) (string, error) {
	form := d.Algorithm.SecretForm(d.Realm)
	var secretCase digest.HexCase
	err := handler.Handle(cmd.Context(), &wsauth.ProofValidationCallback{Name: d.User, Form: form, Verify: func(secret []byte) (ok bool) {
		secretCase, ok = d.Fits(secret)
		return ok
	}})
	if err != nil {
		return "", err
	}
	report := fmt.Sprintf("User: %.200q in the realm %.200q (soap-auth Digest, %v)", d.User, d.Realm, form.Hash)
	switch {
	case secretCase == digest.LowerCase && !v.require.Has(tr064Auth):
		report += "\nThe secret is hashed in lower case. If a server refuses that, use upper case, as the draft's example does."
	case secretCase == digest.UpperCase && v.require.Has(tr064Auth):
		report += "\nThe secret is hashed in upper case. If a router refuses that, use lower case, as TR-064 does."
	}
	return report, nil
}
