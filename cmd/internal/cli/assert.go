package cli

import (
	"crypto/x509"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

type assert struct {
	auth       authflags.Flags
	issuer     saml.Issuer
	claims     saml.Claims
	holderFile string
	attributes []string
}

func assertCommand() *cobra.Command {
	var a assert
	cmd := &cobra.Command{
		Use:     "assert --issuer NAME --subject NAME --audience URI [flags]",
		Short:   "Issue a signed SAML 2.0 assertion",
		Long:    "Print a SAML 2.0 assertion, signed with your RSA key, for --assertion.\nKeep it as it is: reformatting breaks the signature.\n\n" + command.ExitCodes,
		Example: "  soapauth assert --p12 server.p12 --issuer urn:sts --subject ann --audience soapauth-echo > ann.xml",
		Args:    cobra.NoArgs,
		RunE:    a.run,
	}
	set := cmd.Flags()
	a.auth.RegisterKey(cmd, set)
	set.StringVar(&a.issuer.Name, "issuer", "", "the `NAME` by which receivers know you")
	set.StringVar(&a.claims.Subject, "subject", "", "the `NAME` of the caller")
	set.StringArrayVar(&a.claims.Audiences, "audience", nil, "the `URI` of a service that may accept it; may be repeated")
	set.StringVar((*string)(&a.claims.Method), "method", "", "the confirmation `METHOD`: bearer (default), sender-vouches, holder-of-key")
	set.StringVar(&a.holderFile, "holder", "", "make it holder-of-key, for the certificate in this `FILE`")
	set.StringArrayVar(&a.attributes, "attribute", nil, "add the attribute `NAME=VALUE`; may be repeated")
	set.DurationVar(&a.issuer.Lifetime, "lifetime", 5*time.Minute, "it is valid for this `DURATION`")
	return cmd
}

func (a *assert) run(cmd *cobra.Command, _ []string) (err error) {
	if err := command.RefuseEmptyFlags(cmd); err != nil {
		return err
	}
	switch {
	case a.issuer.Name == "" || a.claims.Subject == "" || len(a.claims.Audiences) == 0:
		return command.Usagef("--issuer, --subject and --audience are required")
	case a.issuer.Lifetime <= 0:
		return command.Usagef("--lifetime must be positive")
	case a.claims.Method == saml.HolderOfKey && a.holderFile == "":
		return command.Usagef("--method holder-of-key needs --holder")
	}
	if a.claims.Attributes, err = parseAttributes(a.attributes); err != nil {
		return err
	}
	if a.holderFile != "" {
		holder, err := a.auth.LoadLeaf("--holder", keys.File{Name: a.holderFile})
		if err != nil {
			return err
		}
		a.claims.Holder = holder.Loaded.(*x509.Certificate)
	}
	if a.issuer.Key, err = a.auth.IssuerKey(); err != nil {
		return err
	}
	assertion, err := a.issuer.Issue(a.claims)
	if err != nil {
		return command.Usagef("%w", err)
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", assertion)
	return err
}

// parseAttributes gathers the values of each name.
func parseAttributes(texts []string) (attributes []saml.Attribute, err error) {
	places := map[string]int{}
	for _, text := range texts {
		name, value, found := strings.Cut(text, "=")
		if !found || name == "" {
			return nil, command.Usagef("--attribute %q: write NAME=VALUE", text)
		}
		if _, seen := places[name]; !seen {
			places[name], attributes = len(attributes), append(attributes, saml.Attribute{Name: name})
		}
		attribute := &attributes[places[name]]
		attribute.Values = append(attribute.Values, value)
	}
	return attributes, nil
}
