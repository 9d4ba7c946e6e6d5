package sample

import (
	"bytes"
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

var throwaway = sync.OnceValue(func() *testpki.Identity { return testpki.SelfSigned("trial", testpki.RSA(2048)) })

// shortfalls names what the settings can't reproduce.
func (s *Sample) shortfalls(ctx context.Context) []string {
	lines := append([]string{}, s.unsent...)
	secured := s.bare()
	var err error
	if s.usesWSS() {
		secured, err = s.secure(ctx, secured)
	}
	var ours *Sample
	if err == nil {
		ours, err = Read(secured)
	}
	if err != nil {
		return append(lines, "The settings below fail on this envelope: "+show(err.Error()))
	}
	settable := slices.DeleteFunc(slices.Clone(s.facts), func(f *fact) bool { return f.isSupplied })
	for _, d := range compare(settable, ours.facts).Differences {
		lines = append(lines, d.Topic+": the sample has "+d.Good+"; soapauth writes "+d.Mine)
	}
	return lines
}

func (s *Sample) sends(actions ...wss.Action) bool {
	return slices.ContainsFunc(s.send.Actions, func(a wss.Action) bool { return slices.Contains(actions, a) })
}

func (s *Sample) usesWSS() bool { return len(s.send.Actions) > 0 }

// bare returns the envelope without its security, and with a stand-in for what is encrypted.
func (s *Sample) bare() []byte {
	copied := s.envelope.Start + bytes.IndexAny(s.text[s.envelope.Start:], " \t\r\n>")
	out := slices.Clone(s.text[s.envelope.Start:copied])
	for _, prefix := range s.missingPrefixes {
		out = xmlscan.AppendAttr(out, "xmlns:"+prefix, undeclared)
	}
	s.envelope.walk(func(n *node) bool {
		isEntry := n.parent != nil && n.parent == s.soapHeader
		isSecurity := isEntry && slices.Contains([]string{"Security", "Signature", "EncryptedHeader", "EncryptedData"}, n.Local)
		if !isSecurity && !n.is("EncryptedData") {
			return true
		}
		out = append(out, s.text[copied:n.Start]...)
		out = append(out, either(isSecurity, "", "<plaintext/>")...)
		copied = n.End
		return false
	})
	return append(out, s.text[copied:s.envelope.End]...)
}

func (s *Sample) secure(ctx context.Context, envelope []byte) ([]byte, error) {
	message, err := soap.Parse(envelope)
	if err != nil {
		return nil, err
	}
	client, err := s.trialClient()
	if err != nil {
		return nil, err
	}
	quiet := wsauth.Environment{Logger: slog.New(slog.DiscardHandler)}
	auth, err := client.Initialize(wsauth.ModuleConfig{Environment: quiet.WithDefaults(), RequestPolicy: &wsauth.MessagePolicy{}})
	if err != nil {
		return nil, err
	}
	info := &wsauth.MessageInfo{Request: message}
	status, err := auth.SecureRequest(ctx, info, &wsauth.Subject{})
	if err != nil || status != wsauth.SendSuccess {
		return nil, cmp.Or[error](err, &wsauth.AuthError{Cause: info.Cause})
	}
	return info.Request.Bytes(), nil
}

func (s *Sample) trialClient() (*wss.Client, error) {
	client := &wss.Client{User: "trial", Password: "trial", Send: s.send, Allow: s.legacy()}
	if !s.sends(wss.Sign, wss.Encrypt, wss.SAML) && !s.send.IncludeCertificate {
		return client, nil
	}
	signer := throwaway()
	if strings.HasPrefix(string(s.send.Signature), "ecdsa") {
		signer = testpki.SelfSigned("trial", testpki.ECDSA())
	}
	client.Key, client.Send.Recipient = signer.Pair(), throwaway().Cert
	if !s.sends(wss.SAML) {
		return client, nil
	}
	claims := saml.Claims{Subject: "trial", Audiences: []string{"trial"}}
	if s.holderSigns {
		claims.Holder = signer.Cert
	}
	assertion, err := (&saml.Issuer{Name: "trial", Key: throwaway().Pair()}).Issue(claims)
	if err != nil {
		return nil, err
	}
	client.Assertion, err = saml.Attach(assertion)
	return client, err
}

func (s *Sample) legacy() wss.Legacy {
	return wss.Legacy{
		SHA1:      s.send.Signature == wss.RSASHA1 || s.send.Signature == wss.ECDSASHA1 || s.send.Digest == wss.SHA1,
		RSA15:     s.send.KeyTransport == wss.RSA15,
		TripleDES: s.send.Cipher == wss.TripleDESCBC,
	}
}
