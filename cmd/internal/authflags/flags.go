// Package authflags translates the flags that commands share into a description
// in the shape of the config file, from which package config builds the modules.
// A command has a List for each side that it plays, and one Flags for the user
// and the keys. Its errors are usage errors.
package authflags

import (
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/internal/setup"
)

// LegacyHelp describes the flag --legacy.
const LegacyHelp = "allow SHA-1, RSA-1024, RSA 1.5 key transport, 3DES, unsigned CBC and, as a TLS client, RSA key exchange"

// Flags say who we are, whom we trust, and how we secure a message. Call one of
// the Register methods.
type Flags struct {
	user, passwordFile  string
	keyFile, certFile   string
	p12File, alias      string
	trustFiles          []string
	peerFile, peerAlias string
	legacy              bool
	assertionFile       string
	saml                samlFlags
	// to lists the receiver's own addresses.
	to []string

	// algorithms has the flags that the table of options declares.
	algorithms                  map[string]*string
	assignments                 []string
	signHeaders, encryptHeaders []string
	clockOffset                 time.Duration

	realm, tokenFile       string
	mutual, allowCleartext bool
	response               List

	// Explain is the command's --explain. Describing a client adds that of --set.
	Explain bool

	// Keystores serves the command's files for TLS too.
	Keystores *Keystores

	cmd *cobra.Command
	// trustFlag is the flag that trustFiles come from.
	trustFlag                                  string
	hasNoResponse, followsPolicy, printsConfig bool
	// policyUnsupported tells that the command will fail on the policy, so that no flag can be judged by it.
	policyUnsupported bool
	// hasWayPastWSS is set if an alternative of --require has no WS-Security.
	hasWayPastWSS bool
	// protected lists the parts of a request that flags name.
	protected []string
	// inEffect and lacks go by flag. They and loaders are shared by the copies that a proxy makes for its two sides.
	inEffect map[string]bool
	lacks    map[string]string
	loaders  map[string]setup.Lazy
}

// RegisterReceiver adds the flags for checking a message.
func (f *Flags) RegisterReceiver(cmd *cobra.Command, set *pflag.FlagSet) {
	f.registerIdentity(cmd, set)
	f.registerTrust(set)
	f.registerDemands(set)
}

// registerDemands adds the flags that only a request is judged by.
func (f *Flags) registerDemands(set *pflag.FlagSet) {
	set.StringVar(&f.saml.issuer, "saml-issuer", "", "accept assertions under this issuer's `NAME`, signed by someone in --trust")
	set.StringArrayVar(&f.saml.audiences, "audience", nil, "accept assertions that are meant for this `URI`; may be repeated")
	set.StringSliceVar(&f.saml.methods, "saml-method", nil, "accept only this comma `LIST` of bearer, sender-vouches and holder-of-key")
	set.StringArrayVar(&f.to, "to", nil, "refuse a request whose wsa:To is not this `URI`; may be repeated")
}

// RegisterSender adds the flags for securing a message.
func (f *Flags) RegisterSender(cmd *cobra.Command, set *pflag.FlagSet) {
	f.registerIdentity(cmd, set)
	set.StringVar(&f.assertionFile, "assertion", "", "send the SAML assertion in this `FILE`")
	set.StringVar(&f.peerFile, "peer-cert", "", "the other side's certificate `FILE`, to encrypt for")
	set.StringVar(&f.peerAlias, "peer-alias", "", "the `NAME` of that certificate in a keystore")
	f.algorithms = map[string]*string{}
	for _, o := range setup.Send {
		if o.Flag != "" {
			help := strings.ToLower(o.Help[:1]) + strings.ReplaceAll(o.Help[1:], "`", "") + " `NAME` is one of " + strings.Join(o.Choices, ", ")
			f.algorithms[o.Flag] = set.String(o.Flag, "", help)
		}
	}
	set.StringArrayVar(&f.signHeaders, "sign-header", nil, "sign the header entry `{NAMESPACE}NAME` too; may be repeated")
	set.StringArrayVar(&f.encryptHeaders, "encrypt-header", nil, "encrypt the header entry `{NAMESPACE}NAME` too; may be repeated")
	set.DurationVar(&f.clockOffset, "clock-offset", 0, "add this `DURATION` to the clock, to follow a peer whose own is wrong")
}

// RegisterClient adds the flags for securing a request and checking its
// response. They include those of a sender and a receiver.
func (f *Flags) RegisterClient(cmd *cobra.Command, set *pflag.FlagSet) {
	f.RegisterSender(cmd, set)
	f.registerTrust(set)
	f.response.Register(set, "response-auth", "in place of the default, demand of the response", []string{timestamp, sign, encrypt, none})
	set.StringVar(&f.realm, "realm", "", "with digest or tr064, answer challenges for this `REALM` only")
	set.StringVar(&f.tokenFile, "token-file", "", "read the token of bearer from `FILE` (default $"+tokenVariable+")")
	set.BoolVar(&f.mutual, "mutual", false, "with digest or http-digest, make the server prove that it knows the password too")
	set.BoolVar(&f.allowCleartext, "allow-cleartext", false, "send a password or token over plain HTTP to another machine")
}

func (f *Flags) registerIdentity(cmd *cobra.Command, set *pflag.FlagSet) {
	set.StringVar(&f.user, "user", "", "the user's `NAME`")
	set.StringVar(&f.passwordFile, "password-file", "", "read the password from the one line of `FILE`")
	set.BoolVar(&f.legacy, "legacy", false, LegacyHelp)
	set.StringArrayVar(&f.assignments, "set", nil, "set a WS-Security option, as `KEY=VALUE`; may be repeated")
	f.RegisterKey(cmd, set)
}

// RegisterKey adds the flags for the own key. set is that of cmd, or goes into it.
func (f *Flags) RegisterKey(cmd *cobra.Command, set *pflag.FlagSet) {
	f.cmd, f.trustFlag = cmd, "--trust"
	f.inEffect, f.lacks, f.loaders = map[string]bool{}, map[string]string{}, map[string]setup.Lazy{}
	set.StringVar(&f.keyFile, "key", "", "your private key, in a PEM or DER `FILE`, which may be encrypted")
	set.StringVar(&f.certFile, "cert", "", "the certificate of --key, in a PEM, DER or PKCS#7 `FILE`")
	set.StringVar(&f.p12File, "p12", "", "your key and certificate, in a PKCS#12 or JKS `FILE`")
	set.StringVar(&f.alias, "alias", "", "the `NAME` of your key in a keystore that has several")
	f.Keystores = NewKeystores(cmd, set)
	f.Keystores.users = f.usersPassword
}

func (f *Flags) registerTrust(set *pflag.FlagSet) {
	set.StringArrayVar(&f.trustFiles, "trust", nil, "accept signatures by the CA or the signer in this `FILE`, which may hold CRLs; may be repeated")
}

// AllowCleartext reports whether a password may cross the network unprotected.
func (f *Flags) AllowCleartext() bool { return f.allowCleartext }
