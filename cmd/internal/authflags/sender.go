package authflags

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// CheckSender finds the mistakes that can be told before a file is read or a
// password is asked for.
func (f *Flags) CheckSender(send *List) error {
	if err := send.checkFilled(); err != nil {
		return err
	}
	return f.checkSend(send)
}

func (f *Flags) checkSend(send *List) error {
	switch users := send.withPassword(); {
	case len(users) > 0 && f.user == "":
		return command.Usagef("%s %s needs --user", send.flag, users[0])
	case len(users) == 0 && f.user != "":
		return command.Usagef("--user has no effect without a mechanism with a password in %s", send.flag)
	case send.Has(samlAuth) != (f.assertionFile != ""):
		return command.Usagef("%s saml and --assertion FILE go together", send.flag)
	case send.Has(sign) && !f.hasKey():
		return command.Usagef("%s sign needs %s", send.flag, keyFlags)
	case send.Has(encrypt) && f.peerFile == "":
		return command.Usagef("%s encrypt needs --peer-cert, the certificate of the recipient", send.flag)
	case len(f.signHeaders) > 0 && !send.Has(sign):
		return command.Usagef("--sign-header needs %s sign", send.flag)
	case len(f.encryptHeaders) > 0 && !send.Has(encrypt):
		return command.Usagef("--encrypt-header needs %s encrypt", send.flag)
	}
	return f.checkKey()
}

// Sender returns the module for a message that is only written out. Nothing
// comes back, so naming a weak algorithm is consent enough to use it.
func (f *Flags) Sender(cmd *cobra.Command, send *List) (*wss.Client, error) {
	module, err := f.wssClient(cmd, send)
	if err != nil {
		return nil, err
	}
	rsa1024 := module.Allow.RSA1024
	module.Allow, module.AllowCleartext = Legacy(true), true // No default is weak.
	module.Allow.RSA1024 = rsa1024
	return module, nil
}

func (f *Flags) wssClient(cmd *cobra.Command, send *List) (*wss.Client, error) {
	module := &wss.Client{Allow: Legacy(f.legacy), ClockOffset: f.clockOffset, AllowCleartext: f.allowCleartext}
	var err error
	if module.Send, err = f.sending(send); err != nil {
		return nil, err
	}
	if send.Has(usernameText, usernameDigest) {
		module.User = f.user
		if module.Password, err = f.password(cmd); err != nil {
			return nil, err
		}
	}
	if module.Assertion, err = f.assertion(); err != nil {
		return nil, err
	}
	if send.Has(sign) {
		module.Key, err = f.key(cmd)
	}
	return module, err
}

// sending returns the settings for a request or an answer that the list secures.
// It leaves out those of an action that the list lacks.
func (f *Flags) sending(list *List) (wss.Send, error) {
	send := wss.Send{Actions: list.actions()}
	signed, encrypted, err := f.headerNames()
	if err != nil {
		return send, err
	}
	if list.Has(sign) {
		send.KeyReference, send.Signature, send.Digest = f.send.KeyReference, f.send.Signature, f.send.Digest
		// Encryption alone would not keep a header from being changed.
		if headers := slices.Concat(signed, encrypted); len(headers) > 0 {
			send.Signed = wss.Parts{Body: true, Timestamp: true, UsernameToken: true, Assertion: true, Addressing: true, Headers: headers}
		}
	}
	if list.Has(encrypt) {
		send.RecipientReference, send.Cipher, send.KeyTransport = f.send.RecipientReference, f.send.Cipher, f.send.KeyTransport
		if len(encrypted) > 0 {
			send.Encrypted = wss.Parts{Body: true, Headers: encrypted}
		}
		send.Recipient, err = f.peer()
	}
	return send, err
}

// CheckHeaders refuses a message that lacks a header entry that a flag names.
// The module would pass over it, and a slip of the pen would go unprotected.
func (f *Flags) CheckHeaders(message *soap.Message) error {
	signed, encrypted, err := f.headerNames()
	if err != nil {
		return err
	}
	present := map[soap.QName]bool{}
	for _, header := range message.Headers() {
		present[header.Name()], present[soap.QName{Space: header.Name().Space}] = true, true
	}
	for _, name := range slices.Concat(signed, encrypted) {
		if !present[name] {
			return command.Usagef("the envelope has no header entry %s to sign or encrypt", name)
		}
	}
	return nil
}

func (f *Flags) headerNames() (signed, encrypted []soap.QName, err error) {
	if signed, err = parseNames("--sign-header", f.signHeaders); err == nil {
		encrypted, err = parseNames("--encrypt-header", f.encryptHeaders)
	}
	return signed, encrypted, err
}

// parseNames reads {NAMESPACE}NAME, or {NAMESPACE} for all of its names.
func parseNames(flag string, texts []string) ([]soap.QName, error) {
	names := make([]soap.QName, len(texts))
	for i, text := range texts {
		rest, opened := strings.CutPrefix(text, "{")
		space, local, closed := strings.Cut(rest, "}")
		if !opened || !closed || space+local == "" {
			return nil, command.Usagef("%s %q: write {NAMESPACE}NAME, such as {urn:example}Tenant", flag, text)
		}
		names[i] = soap.QName{Space: space, Local: local}
	}
	return names, nil
}
