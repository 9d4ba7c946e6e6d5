// Package authflags turns the flags that commands share into modules. A command
// has a List for each side that it plays, and one Flags for the user and the keys.
//
//	send.Register(set, "send", "secure each call with", authflags.AllMechanisms())
//	flags.RegisterClient(set)
//	...
//	modules, err := flags.ClientModules(cmd, &send, false)
//
// Its errors are usage errors.
package authflags

import (
	"crypto/x509"
	"time"

	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// LegacyHelp describes the flag --legacy.
const LegacyHelp = "allow SHA-1, RSA-1024, RSA 1.5 key transport, 3DES and unsigned CBC"

// Legacy returns what --legacy stands for.
func Legacy(on bool) wss.Legacy {
	return wss.Legacy{SHA1: on, RSA1024: on, RSA15: on, UnsignedCBC: on, TripleDES: on}
}

// Flags say who we are, whom we trust, and how we secure a message. Call one of
// the Register methods.
type Flags struct {
	user, passwordFile       string
	keyFile, certFile        string
	p12File, p12PasswordFile string
	trustFiles               []string
	peerFile                 string
	legacy                   bool
	assertionFile            string
	saml                     samlFlags
	// to lists the receiver's own addresses.
	to []string

	send                        wss.Send
	signHeaders, encryptHeaders []string
	clockOffset                 time.Duration

	realm, tokenFile       string
	mutual, allowCleartext bool
	response               List

	// watchKey follows the key's files, for a command that keeps running.
	watchKey bool

	// What was read once, and may not be asked for twice.
	knownPassword string
	knownKey      keys.Source
	knownPeer     *x509.Certificate
}

// RegisterReceiver adds the flags for checking a message.
func (f *Flags) RegisterReceiver(set *pflag.FlagSet) {
	f.registerIdentity(set)
	f.registerTrust(set)
	f.registerDemands(set)
}

// registerDemands adds the flags that only a request is judged by.
func (f *Flags) registerDemands(set *pflag.FlagSet) {
	f.saml.register(set)
	set.StringArrayVar(&f.to, "to", nil, "refuse a request whose wsa:To is not this `URI`; may be repeated")
}

// RegisterSender adds the flags for securing a message.
func (f *Flags) RegisterSender(set *pflag.FlagSet) {
	f.registerIdentity(set)
	set.StringVar(&f.assertionFile, "assertion", "", "send the SAML assertion in this `FILE`")
	set.StringVar(&f.peerFile, "peer-cert", "", "the other side's certificate `FILE`, to encrypt for")
	set.StringVar((*string)(&f.send.KeyReference), "key-ref", "", "name the signer's certificate by this `FORM`: bst (default), pkipath, issuer-serial, ski, thumbprint")
	set.StringVar((*string)(&f.send.RecipientReference), "peer-ref", "", "name the recipient's certificate by this `FORM` (default issuer-serial)")
	set.StringVar((*string)(&f.send.Signature), "sig-alg", "", "the signature `ALGORITHM`: rsa-, rsa-pss- or ecdsa-, and sha256, sha384 or sha512; rsa-sha1 (default: by the key)")
	set.StringVar((*string)(&f.send.Digest), "digest-alg", "", "the `HASH` of signed parts: sha256, sha384, sha512, sha1 (default: the signature's)")
	set.StringVar((*string)(&f.send.Cipher), "cipher", "", "the `CIPHER`: aes128-, aes192- or aes256-, and gcm or cbc; tripledes-cbc (default aes256-gcm)")
	set.StringVar((*string)(&f.send.KeyTransport), "key-transport", "", "the `ALGORITHM` for the cipher's key: rsa-oaep (default), rsa-oaep-sha256, rsa-1_5")
	set.StringArrayVar(&f.signHeaders, "sign-header", nil, "sign the header entry `{NAMESPACE}NAME` too; may be repeated")
	set.StringArrayVar(&f.encryptHeaders, "encrypt-header", nil, "encrypt the header entry `{NAMESPACE}NAME` too; may be repeated")
	set.DurationVar(&f.clockOffset, "clock-offset", 0, "add this `DURATION` to the clock, to follow a peer whose own is wrong")
}

// RegisterClient adds the flags for securing a request and checking its
// response. They include those of a sender and a receiver.
func (f *Flags) RegisterClient(set *pflag.FlagSet) {
	f.RegisterSender(set)
	f.registerTrust(set)
	f.response.Register(set, "response-auth", "in place of the default, demand of the response", []string{timestamp, sign, encrypt, none})
	set.StringVar(&f.realm, "realm", "", "with digest or tr064, answer challenges for this `REALM` only")
	set.StringVar(&f.tokenFile, "token-file", "", "read the token of bearer from `FILE` (default $"+tokenVariable+")")
	set.BoolVar(&f.mutual, "mutual", false, "with digest or http-digest, make the server prove that it knows the password too")
	set.BoolVar(&f.allowCleartext, "allow-cleartext", false, "send a password or token over plain HTTP to another machine")
}

func (f *Flags) registerIdentity(set *pflag.FlagSet) {
	set.StringVar(&f.user, "user", "", "the user's `NAME`")
	set.StringVar(&f.passwordFile, "password-file", "", "read the password from the one line of `FILE`")
	set.BoolVar(&f.legacy, "legacy", false, LegacyHelp)
	f.registerKey(set)
}

func (f *Flags) registerKey(set *pflag.FlagSet) {
	set.StringVar(&f.keyFile, "key", "", "your private key, in a PEM or DER `FILE`")
	set.StringVar(&f.certFile, "cert", "", "the certificate of --key, in a PEM or DER `FILE`")
	set.StringVar(&f.p12File, "p12", "", "your key and certificate, in a PKCS#12 `FILE`")
	set.StringVar(&f.p12PasswordFile, "p12-password-file", "", "read the password of --p12 from the one line of `FILE`")
}

func (f *Flags) registerTrust(set *pflag.FlagSet) {
	set.StringArrayVar(&f.trustFiles, "trust", nil, "accept signatures by the CA or the signer in this `FILE`, which may hold CRLs; may be repeated")
}

// AllowCleartext reports whether a password may cross the network unprotected.
func (f *Flags) AllowCleartext() bool { return f.allowCleartext }
