package config

import (
	"cmp"
	"slices"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// wssActions are those that can stand as modules.
func wssActions() []wss.Action {
	return []wss.Action{wss.UsernameText, wss.UsernameDigest, wss.Timestamp, wss.Sign, wss.Encrypt}
}

func readActions(v value) []wss.Action {
	return each(v, named("action", append(wssActions(), wss.SAML)...))
}

func namesSender(r wss.Require) bool {
	return r.ClientCertificate || slices.ContainsFunc(r.Actions, func(a wss.Action) bool { return a != wss.Timestamp && a != wss.Encrypt })
}

func hasUsername(actions []wss.Action) bool {
	return has(actions, wss.UsernameText, wss.UsernameDigest)
}

// has reports whether list has any of wanted.
func has[T comparable](list []T, wanted ...T) bool {
	return slices.ContainsFunc(wanted, func(item T) bool { return slices.Contains(list, item) })
}

func (a *appBuilder) wssServer(v value) wsauth.ServerAuthModule {
	m, sound := &wss.Server{}, a.watch()
	v.decode(a.wssFields(&m.Key, &m.Trust, &m.Allow).and(fields{
		"request": into(&m.Require, a.readRequire), "response": into(&m.Send, a.readSend), "hash-password": &m.HashPassword,
		"saml": into(&m.SAML, a.readSAML),
	}), "request")
	a.checksPasswords = a.checksPasswords || hasUsername(m.Require.Actions)
	switch wanted := slices.Contains(m.Require.Actions, wss.SAML); {
	case !sound():
	case wanted && m.SAML.Issuers == nil:
		v.faultf("checking an assertion needs \"wss: {request: [...], saml: {issuers: ..., audiences: ...}}\"")
	case !wanted && m.SAML.Issuers != nil:
		v.faultf("saml is given, but no assertion is demanded; add saml to request")
	case slices.Contains(m.SAML.Methods, saml.Bearer) && selects(m.Require.Signed) && !slices.Contains(m.Require.Actions, wss.Sign):
		v.faultf("signed has no effect on a bearer; add sign to actions")
	default:
		checkKeys(v, m.Send, m.Require, m.Key, m.Trust, "request")
		if m.Key != nil && !slices.Contains(m.Send.Actions, wss.Sign) && !slices.Contains(m.Require.Actions, wss.Encrypt) {
			a.warnf(v, "key is given, but responses are not signed; add sign to response, or leave the key out")
		}
		a.warnUnused(v,
			use{"hash-password", has(m.Require.Actions, wss.UsernameDigest), "username-digest in request"},
			use{"allow", m.Key != nil || has(slices.Concat(m.Require.Actions, m.Send.Actions), wss.Sign, wss.Encrypt, wss.SAML), "sign, encrypt or saml"},
		)
		unset(&m.HashPassword, has(m.Require.Actions, wss.UsernameDigest))
	}
	return m
}

func (a *appBuilder) wssClient(v value) wsauth.ClientAuthModule {
	m, sound := &wss.Client{}, a.watch()
	v.decode(a.wssFields(&m.Key, &m.Trust, &m.Allow).and(fields{
		"request": into(&m.Send, a.readSend), "response": into(&m.Require, a.readRequire), "hash-password": &m.HashPassword,
		"user": &m.User, "password": into(&m.Password, value.secret), "allow-cleartext": &m.AllowCleartext,
		"clock-offset": into(&m.ClockOffset, value.offset), "assertion": into(&m.Assertion, value.assertion),
	}), "request")
	switch wanted := hasUsername(m.Send.Actions); {
	case !sound():
	case m.Require.To != nil:
		v.faultf("to lists a server's own addresses; give it in the request of require")
	case wanted && (m.User == "" || m.Password == ""):
		v.faultf("a UsernameToken needs \"wss: {request: [...], user: NAME, password: {env: NAME}}\"")
	case slices.Contains(m.Send.Actions, wss.SAML) != (m.Assertion != nil):
		v.faultf("the action saml and an assertion go together, as in \"wss: {request: [saml], assertion: PATH}\"")
	case !wanted && m.User+m.Password != "":
		v.faultf("user and password are not sent; add username-text or username-digest to request")
	default:
		checkKeys(v, m.Send, m.Require, m.Key, m.Trust, "response")
		sent, checks := m.Send.Actions, len(m.Require.Actions) > 0
		a.warnUnused(v,
			use{"key", checks || has(sent, wss.Sign), "sign in request, or encrypt in response"},
			use{"allow", checks || has(sent, wss.Sign, wss.Encrypt), "sign or encrypt"},
			use{"hash-password", has(sent, wss.UsernameDigest), "username-digest in request"},
			use{"allow-cleartext", has(sent, wss.UsernameText, wss.SAML), "username-text or saml in request"},
			use{"clock-offset", checks || has(sent, wss.Timestamp, wss.UsernameDigest) || m.Send.TextNonce, "timestamp or username-digest in request"},
		)
		unset(&m.Key, checks || has(sent, wss.Sign))
		unset(&m.HashPassword, has(sent, wss.UsernameDigest))
	}
	return m
}

func (a *appBuilder) wssFields(key *keys.Source, trust **keys.Trust, allow *wss.Legacy) fields {
	return fields{
		"key":   into(key, a.key),
		"trust": into(trust, a.trust),
		"allow": func(v value) {
			switchOn(v.items(), "weak algorithm", map[string]*bool{
				"sha1": &allow.SHA1, "rsa1024": &allow.RSA1024, "rsa-1_5": &allow.RSA15,
				"unsigned-cbc": &allow.UnsignedCBC, "tripledes": &allow.TripleDES,
			})
		},
	}
}

func switchOn(names []value, kind string, switches map[string]*bool) {
	for _, name := range names {
		if on := among(kind, switches)(name); on != nil {
			*on = true
		}
	}
}

// checkKeys words in the file's terms what the module would only find later.
func checkKeys(v value, send wss.Send, require wss.Require, key keys.Source, trust *keys.Trust, received string) {
	verifies := slices.Contains(require.Actions, wss.Sign)
	switch {
	case verifies && trust == nil:
		v.faultf("checking a signature needs \"wss: {%s: [...], trust: NAME}\"", received)
	case !verifies && trust != nil:
		v.faultf("trust is given, but no signature is demanded; add sign to %s", received)
	case key == nil && (slices.Contains(send.Actions, wss.Sign) || slices.Contains(require.Actions, wss.Encrypt)):
		v.faultf("signing and decrypting need \"wss: {request: [...], key: NAME}\"")
	}
}

func (a *appBuilder) readRequire(v value) (r wss.Require) {
	v.decodeShort("actions", fields{
		"actions": into(&r.Actions, readActions),
		"signed":  into(&r.Signed, readParts), "encrypted": into(&r.Encrypted, readParts),
		"in-order": &r.InOrder, "signature-confirmation": &r.SignatureConfirmation,
		"max-age": &r.MaxAge, "clock-skew": &r.ClockSkew, "allow-replay": &r.AllowReplay, "to": &r.To,
		"max-signatures": &r.MaxSignatures, "max-references": &r.MaxReferences, "max-transforms": &r.MaxTransforms,
	})
	actions := r.Actions
	if slices.Contains(actions, wss.SAML) { // The holder or the voucher signs.
		actions = append(slices.Clip(actions), wss.Sign)
	}
	checkParts(v, actions, r.Signed, r.Encrypted)
	hasOrder := has(r.Actions, wss.Sign) && has(r.Actions, wss.Encrypt)
	a.warnUnused(v, use{"in-order", hasOrder, "sign and encrypt in actions"})
	unset(&r.InOrder, hasOrder)
	return r
}

func (a *appBuilder) readSend(v value) (s wss.Send) {
	reference := named("key reference", wss.BinarySecurityToken, wss.PKIPath, wss.IssuerSerial, wss.SubjectKeyID, wss.Thumbprint)
	v.decodeShort("actions", fields{
		"actions": into(&s.Actions, readActions),
		"signed":  into(&s.Signed, readParts), "encrypted": into(&s.Encrypted, readParts),
		"recipient":     into(&s.Recipient, value.certificate),
		"key-reference": into(&s.KeyReference, reference), "recipient-reference": into(&s.RecipientReference, reference),
		"signature": into(&s.Signature, named("signature algorithm",
			wss.RSASHA256, wss.RSASHA384, wss.RSASHA512, wss.RSAPSSSHA256, wss.RSAPSSSHA384, wss.RSAPSSSHA512,
			wss.ECDSASHA256, wss.ECDSASHA384, wss.ECDSASHA512, wss.RSASHA1, wss.ECDSASHA1)),
		"digest": into(&s.Digest, named("digest algorithm", wss.SHA256, wss.SHA384, wss.SHA512, wss.SHA1)),
		"cipher": into(&s.Cipher, named("cipher",
			wss.AES128GCM, wss.AES192GCM, wss.AES256GCM, wss.AES128CBC, wss.AES192CBC, wss.AES256CBC, wss.TripleDESCBC)),
		"key-transport": into(&s.KeyTransport, named("key transport", wss.RSAOAEP, wss.RSAOAEPSHA256, wss.RSA15)),
		"quote-issuer":  &s.QuoteIssuer, "inclusive-prefixes": &s.InclusivePrefixes, "lifetime": &s.Lifetime,
		"text-nonce": &s.TextNonce, "signature-confirmation": &s.SignatureConfirmation,
		"omit-must-understand": &s.OmitMustUnderstand, "role": &s.Role, "assertion-by-id": &s.AssertionByID,
	})
	checkParts(v, s.Actions, s.Signed, s.Encrypted)
	signs, encrypts := has(s.Actions, wss.Sign), has(s.Actions, wss.Encrypt)
	namesIssuer := signs && s.KeyReference == wss.IssuerSerial || encrypts && cmp.Or(s.RecipientReference, wss.IssuerSerial) == wss.IssuerSerial
	a.warnUnused(v,
		use{"key-reference signature digest inclusive-prefixes", signs, "sign in actions"},
		use{"recipient recipient-reference cipher key-transport", encrypts, "encrypt in actions"},
		use{"lifetime", has(s.Actions, wss.Timestamp), "timestamp in actions"},
		use{"text-nonce", has(s.Actions, wss.UsernameText), "username-text in actions"},
		use{"assertion-by-id", signs && has(s.Actions, wss.SAML), "saml and sign in actions"},
		use{"quote-issuer", namesIssuer, "a reference by issuer-serial"},
	)
	if !signs {
		s.KeyReference, s.Signature, s.Digest, s.InclusivePrefixes = "", "", "", nil
	}
	if !encrypts {
		s.Recipient, s.RecipientReference, s.Cipher, s.KeyTransport = nil, "", "", ""
	}
	unset(&s.Lifetime, has(s.Actions, wss.Timestamp))
	unset(&s.TextNonce, has(s.Actions, wss.UsernameText))
	unset(&s.AssertionByID, signs && has(s.Actions, wss.SAML))
	unset(&s.QuoteIssuer, namesIssuer)
	return s
}

func readParts(v value) (p wss.Parts) {
	words := slices.DeleteFunc(v.items(), func(item value) bool {
		isHeader := !item.isScalar() || len(item.node.Value) > 0 && item.node.Value[0] == '{'
		if isHeader {
			p.Headers = append(p.Headers, item.headerName())
		}
		return isHeader
	})
	switchOn(words, "part", map[string]*bool{
		"body": &p.Body, "timestamp": &p.Timestamp, "username-token": &p.UsernameToken,
		"certificate": &p.Certificate, "signature": &p.Signature, "addressing": &p.Addressing, "assertion": &p.Assertion,
	})
	return p
}

func selects(p wss.Parts) bool {
	return p.Body || p.Timestamp || p.UsernameToken || p.Assertion || p.Certificate || p.Signature || p.Addressing || len(p.Headers) > 0
}

// checkParts refuses parts that would look protected, and not be.
func checkParts(v value, actions []wss.Action, signed, encrypted wss.Parts) {
	if selects(signed) && !slices.Contains(actions, wss.Sign) {
		v.faultf("signed has no effect; add sign to actions")
	}
	if selects(encrypted) && !slices.Contains(actions, wss.Encrypt) {
		v.faultf("encrypted has no effect; add encrypt to actions")
	}
}
