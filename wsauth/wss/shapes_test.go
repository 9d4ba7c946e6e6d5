package wss_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func TestAShapeIsRefusedByNameUntilItsOptionIsSet(t *testing.T) {
	const all = "timestamp,username-digest,sign,encrypt"
	for name, c := range map[string]struct {
		actions string
		send    func(*wss.Send)
		allow   func(*wss.Require)
		names   string
	}{
		"a named actor": {all, func(s *wss.Send) { s.Role, s.Encrypted = "urn:gate", wss.Parts{Body: true, Headers: tenantHeader} }, func(r *wss.Require) { r.Role = "urn:gate" }, `"urn:gate".*Require.Role`},
		"2002/04":       {all, func(s *wss.Send) { s.Draft = "2002/04" }, func(r *wss.Require) { r.AllowDrafts = true }, "2002/04/secext.*Require.AllowDrafts"},
		"2003/06":       {all, func(s *wss.Send) { s.Draft = "2003/06" }, func(r *wss.Require) { r.AllowDrafts = true }, "2003/06/secext.*Require.AllowDrafts"},
		"a bare Signature": {
			"sign", func(s *wss.Send) { s.BareSignature = true }, func(r *wss.Require) { r.AllowBareSignature = true }, "Signature that is a header entry.*AllowBareSignature",
		},
		"a bare Signature beside tokens": {
			"timestamp,sign", func(s *wss.Send) { s.BareSignature, s.InclusiveCanonicalization = true, true },
			func(r *wss.Require) { r.AllowBareSignature = true }, "Signature is a header entry.*AllowBareSignature",
		},
		"an unsigned Timestamp": {
			"timestamp,sign", func(s *wss.Send) { s.Signed.Body = true }, func(r *wss.Require) { r.AllowUnsignedTimestamp = true }, "Timestamp.*AllowUnsignedTimestamp",
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := newParties(t, c.actions)
			c.send(&p.client.Send)
			message := p.secure(t, orderMessage)
			_, _, err := p.validate(t, message)
			require.ErrorIs(t, err, wss.ErrMissing)
			assert.Regexp(t, c.names, err.Error())

			c.allow(&p.server.Require)
			m, _, err := p.validate(t, message)
			require.NoError(t, err)
			assert.NotRegexp(t, "Security|Signature|Encrypted", string(m.Bytes()))
			_, _, err = p.validate(t, strings.Replace(p.secure(t, orderMessage), "urn:shop", "urn:bank", 1))
			if name != "an unsigned Timestamp" {
				require.ErrorIs(t, err, wss.ErrSignature)
			}
		})
	}
}

func TestADraftHasNoTraceOfTheStandard(t *testing.T) {
	p := newParties(t, "timestamp,username-digest,sign")
	p.client.Send.Draft = "2002/12"
	message := p.secure(t, orderMessage)
	assert.NotContains(t, message, "oasis-open.org")
	assert.Contains(t, message, `Type="wsse:PasswordDigest"`)
	assert.Contains(t, message, `xmlns:wsu="http://schemas.xmlsoap.org/ws/2002/07/utility"`)
}

func TestOfTwoSecurityHeadersThatOfOurRoleCountsAndBothGo(t *testing.T) {
	p := newParties(t, "username-text")
	p.client.Password = "wrong"
	other := p.secure(t, orderMessage)
	p.client.Password, p.client.Send.Role, p.server.Require.Role = userPassword, "urn:gate", "urn:gate"
	m, _, err := p.validate(t, p.secure(t, other))
	require.NoError(t, err)
	assert.NotContains(t, string(m.Bytes()), "Security")
	_, _, err = p.validate(t, other)
	require.ErrorIs(t, err, wsauth.ErrInvalidCredentials)
}

func TestATokenWithNoPasswordNamesNoCaller(t *testing.T) {
	p := newParties(t, "username-only")
	nameOnly := p.secure(t, orderMessage)
	assert.NotContains(t, nameOnly, "Password")
	_, subject, err := p.validate(t, nameOnly)
	require.NoError(t, err)
	assert.False(t, subject.Authenticated())
	assert.Equal(t, []string{"alice", ""}, []string{wss.ResultOf(subject).ClaimedUser, wss.ResultOf(subject).User})

	text := newParties(t, "username-text")
	_, _, err = text.validate(t, nameOnly)
	require.ErrorContains(t, err, "no password")
	_, _, err = p.validate(t, text.secure(t, orderMessage))
	require.ErrorIs(t, err, wss.ErrUnsupportedToken)

	signed := newParties(t, "username-only,sign")
	_, subject, err = signed.validate(t, signed.secure(t, orderMessage))
	require.NoError(t, err)
	assert.Contains(t, subject.Name(), "CN=client")
}

func TestAddingToASecurityHeader(t *testing.T) {
	token := newParties(t, "username-text").secure(t, orderMessage)
	token = strings.Replace(token, "</wsse:Security>", "<!-- x --> </wsse:Security>", 1)
	p := newParties(t, "timestamp,sign,encrypt")
	_, err := p.clientAuth(t).SecureRequest(t.Context(), &wsauth.MessageInfo{Request: parseMessage(t, token)}, nil)
	require.ErrorContains(t, err, "Send.AddToHeader")

	p.client.Send.AddToHeader, p.client.Send.Encrypted = true, wss.Parts{Body: true, UsernameToken: true}
	p.server.Require.Actions = confActions("timestamp,username-text,sign,encrypt")
	p.server.Require.Signed, p.server.Require.Encrypted = p.client.Send.Encrypted, p.client.Send.Encrypted
	_, subject, err := p.validate(t, p.secure(t, token))
	require.NoError(t, err)
	assert.Equal(t, "alice", subject.Name())

	p.client.Send.Actions = confActions("username-text,encrypt")
	_, err = p.clientAuth(t).SecureRequest(t.Context(), &wsauth.MessageInfo{Request: parseMessage(t, token)}, nil)
	require.ErrorContains(t, err, "already holds a UsernameToken")

	empty := strings.Replace(orderMessage, "</s:Header>", `<w:Security xmlns:w="`+confWSSE+`"/></s:Header>`, 1)
	p = newParties(t, "username-text")
	_, _, err = p.validate(t, p.secure(t, empty))
	require.NoError(t, err)
}

func TestEachWayToNameAndSignTheCertificate(t *testing.T) {
	for _, form := range []wss.KeyReference{wss.BinarySecurityToken, wss.IssuerSerial, wss.Thumbprint, wss.SubjectKeyID, wss.X509DataReference, wss.X509Identifier} {
		p := newParties(t, "timestamp,sign")
		p.client.Send.KeyReference, p.client.Send.DereferenceCertificate = form, true
		p.client.Send.Signed = wss.Parts{Body: true, Timestamp: true, Certificate: true}
		p.server.Require.Signed = p.client.Send.Signed
		message := p.secure(t, orderMessage)
		assert.Equal(t, form == wss.BinarySecurityToken, strings.Contains(message, "BinarySecurityToken"), form)
		_, _, err := p.validate(t, message)
		require.NoError(t, err, form)
	}
}

func TestADanglingReferenceBesideTheCertificate(t *testing.T) {
	p := newParties(t, "sign")
	message := p.secure(t, orderMessage)
	token := regexp.MustCompile(`<wsse:BinarySecurityToken[^>]*>([^<]*)<[^>]*>`).FindStringSubmatch(message)
	message = strings.Replace(message, token[0], "", 1)
	_, _, err := p.validate(t, message)
	require.ErrorIs(t, err, wss.ErrUnknownKey)
	with := func(certificate string) string {
		return strings.Replace(message, "</ds:KeyInfo>", "<ds:X509Data><ds:X509Certificate>"+certificate+"</ds:X509Certificate></ds:X509Data></ds:KeyInfo>", 1)
	}
	_, _, err = p.validate(t, with(token[1]))
	require.NoError(t, err)
	_, _, err = p.validate(t, with(confB64(testpki.Shared().Server.Cert.Raw)))
	require.ErrorIs(t, err, wsauth.ErrInvalidCredentials)
}

func TestTypesWrittenAsQNames(t *testing.T) {
	p := newParties(t, "username-digest,sign")
	p.client.Send.Signed.Body = true
	message := regexp.MustCompile(`Type="[^"]*#(PasswordDigest|Base64Binary|X509v3)"`).ReplaceAllString(p.secure(t, orderMessage), `Type="wsse:$1"`)
	_, _, err := p.validate(t, strings.Replace(message, "wsse:PasswordDigest", "wsse:PasswordHash", 1))
	require.ErrorIs(t, err, wss.ErrUnsupportedToken)
	_, _, err = p.validate(t, message)
	require.NoError(t, err)
}

func TestTokensAreSignedInTheClearAndThenEncrypted(t *testing.T) {
	for _, hidden := range []wss.Parts{{Body: true, UsernameToken: true}, {Signature: true}, {Body: true, Timestamp: true, Signature: true}} {
		p := newParties(t, "timestamp,username-text,encrypt,sign,endorse")
		p.client.Send.Layout, p.client.Send.Encrypted, p.server.Require.Encrypted, p.server.Require.InOrder = wss.Strict, hidden, hidden, true
		message := p.secure(t, orderMessage)
		assert.NotContains(t, message, `<ds:Reference URI="#ED-`)
		_, _, err := p.validate(t, message)
		require.NoError(t, err)
	}
}

func TestADecryptionKeyApartFromTheSigningKey(t *testing.T) {
	p, own := newParties(t, "sign,encrypt"), testpki.Shared().Client
	p.client.Send.Recipient, p.server.Send.Actions, p.client.Require.Actions = own.Cert, confActions("sign"), confActions("sign")
	_, err := p.exchange(t)
	require.ErrorIs(t, err, wss.ErrUnknownKey)
	p.server.DecryptionKey = own.Pair()
	_, err = p.exchange(t)
	require.NoError(t, err)
}

func TestAnUnsignedFault(t *testing.T) {
	fault := func(code, beside string) string {
		return strings.Replace(orderMessage, "<o:order><o:item>tea</o:item></o:order>",
			`<s:Fault xmlns:w="`+confWSSE+`"><faultcode>`+code+`</faultcode><faultstring>no</faultstring><detail><o:left>0</o:left></detail></s:Fault>`+beside, 1)
	}
	p := newParties(t, "sign")
	p.client.Require.Actions = confActions("sign")
	receive := func(response string) (string, *wsauth.Subject, error) {
		info, service := &wsauth.MessageInfo{Response: parseMessage(t, response)}, new(wsauth.Subject)
		_, err := p.clientAuth(t).ValidateResponse(t.Context(), info, nil, service)
		return string(info.Response.Bytes()), service, err
	}
	_, _, err := receive(fault("s:Server", ""))
	require.ErrorIs(t, err, wsauth.ErrServerNotAuthenticated)
	require.ErrorContains(t, err, "Require.AllowUnsignedFault")

	p.client.Require.AllowUnsignedFault = true
	passed, service, err := receive(fault("s:Server", ""))
	require.NoError(t, err)
	assert.Contains(t, passed, "<o:left>0</o:left>")
	assert.NotContains(t, passed, "Tenant")
	assert.True(t, wss.ResultOf(service).UnauthenticatedFault)
	assert.False(t, service.Authenticated())
	refusal := fault("w:FailedAuthentication", "")
	draftRefusal := confEdit(refusal, confWSSE, "http://schemas.xmlsoap.org/ws/2002/12/secext")
	for _, response := range []string{orderMessage, fault("s:Server", "<o:receipt/>"), refusal, draftRefusal} {
		_, _, err = receive(response)
		require.ErrorIs(t, err, wsauth.ErrServerNotAuthenticated)
	}
}

func TestShapesThatDoNotCombine(t *testing.T) {
	for want, send := range map[string]wss.Send{
		"unknown Send.Draft":           {Draft: "2001"},
		"no BinarySecurityToken":       {BareSignature: true, KeyReference: wss.PKIPath},
		"select the Certificate":       {DereferenceCertificate: true},
		"has no SecurityTokenRef":      {DereferenceCertificate: true, Signed: wss.Parts{Certificate: true}, KeyReference: wss.X509Data},
		"has no PrefixList":            {InclusiveCanonicalization: true, InclusivePrefixes: []string{"s"}},
		"choose one of":                {NumericMustUnderstand: true, OmitMustUnderstand: true},
		"is not an element path":       {Signed: wss.Parts{Elements: []string{"order"}}},
		"only a whole element":         {Signed: wss.Parts{Elements: []string{"Body/order/node()"}}},
		"select it by its own field":   {Signed: wss.Parts{Elements: []string{"Header/{" + confWSSE + "}Security/x"}}},
		"has no SAML and no STR trans": {Draft: "2002/12", DereferenceCertificate: true},
	} {
		p := newParties(t, "sign")
		p.clientAuth(t)
		send.Actions = p.client.Send.Actions
		p.client.Send = send
		_, err := p.client.Initialize(p.config)
		assert.ErrorContains(t, err, want)
	}
}

func TestADraftIsNotSentBesideAnotherVersion(t *testing.T) {
	p := newParties(t, "username-text")
	standard := p.secure(t, orderMessage)
	p.client.Send.Draft = "2002/12"
	_, err := p.clientAuth(t).SecureRequest(t.Context(), &wsauth.MessageInfo{Request: parseMessage(t, standard)}, nil)
	require.ErrorContains(t, err, "another version")

	p.server.Require.AllowDrafts = true
	draft := p.secure(t, orderMessage)
	for _, mixed := range []string{
		before(draft, "</s:Header>", confElement(standard, "wsse:Security")), before(draft, "</wsse:Security>", confElement(standard, "wsse:UsernameToken")),
	} {
		_, _, err = p.validate(t, mixed)
		require.ErrorContains(t, err, "a second")
	}
	_, _, err = p.validate(t, draft)
	require.NoError(t, err)
}

func TestAnAdoptedTokenThatInheritsItsPrefix(t *testing.T) {
	given := before(orderMessage, "</s:Header>", `<w:Security xmlns:w="`+confWSSE+`"><w:UsernameToken><w:Username>ann</w:Username></w:UsernameToken></w:Security>`)
	for _, actions := range []string{"sign,encrypt", "encrypt,sign"} {
		p := newParties(t, actions)
		p.client.Send.AddToHeader, p.client.Send.Encrypted = true, wss.Parts{Body: true, UsernameToken: true}
		p.server.Require.Actions = confActions("username-only," + actions)
		_, subject, err := p.validate(t, p.secure(t, given))
		require.NoError(t, err, actions)
		assert.True(t, wss.ResultOf(subject).Signed.UsernameToken)
	}
}

func TestEachSendingShapeWithEachEnvelope(t *testing.T) {
	const soap12 = `<Envelope xmlns="http://www.w3.org/2003/05/soap-envelope" xml:lang="de">`
	messages := []string{
		longOrder, soap12 + `<Body/></Envelope>`, soap12 + `<Header xml:space="preserve"/><Body> </Body></Envelope>`,
		soap12 + `<Header><Tenant xmlns="urn:orders"/></Header><Body xmlns:wsu="urn:x"><order xmlns="urn:orders"><item><a xmlns=""/></item><item/></order></Body></Envelope>`,
		`<wsse:Envelope xmlns:wsse="http://schemas.xmlsoap.org/soap/envelope/" xmlns="urn:orders"><wsse:Body><order><item/></order></wsse:Body></wsse:Envelope>`,
	}
	for name, shape := range map[string]func(*wss.Send){
		"inclusive": func(s *wss.Send) {
			s.InclusiveCanonicalization, s.SecurityFirst, s.NumericMustUnderstand = true, true, true
		},
		"prefixes": func(s *wss.Send) { s.InclusivePrefixes, s.Role = []string{"#default", "s", "wsse", "wsu"}, "urn:gate" },
		"draft":    func(s *wss.Send) { s.Draft, s.InclusiveCanonicalization, s.WholeSeconds = "2002/07", true, true },
		"named": func(s *wss.Send) {
			s.DereferenceCertificate, s.Signed.Certificate, s.KeyReference = true, true, wss.Thumbprint
		},
		"token": func(s *wss.Send) {
			s.DereferenceCertificate, s.Signed.Certificate, s.InclusiveCanonicalization = true, true, true
		},
		"bare": func(s *wss.Send) {
			s.BareSignature, s.SecurityFirst, s.InclusiveCanonicalization = true, true, true
		},
	} {
		for _, actions := range []string{"timestamp,sign", "timestamp,sign,encrypt", "timestamp,encrypt,sign"} {
			p := withElements(t, actions, wss.Parts{Body: true, Timestamp: true, Headers: tenantHeader, Elements: []string{itemPath}}, wss.Parts{})
			p.server.Require.AllowDrafts, p.server.Require.AllowBareSignature, p.server.Require.Role = true, true, "urn:gate"
			shape(&p.client.Send)
			if actions != "timestamp,sign" {
				if p.client.Send.BareSignature {
					continue
				}
				p.client.Send.Encrypted = paths(itemsContent, tenantPath)
				p.server.Require.Encrypted = p.client.Send.Encrypted
			}
			for i, message := range messages {
				_, _, err := p.validate(t, p.secure(t, message))
				assert.NoError(t, err, "%s, %s, message %d", name, actions, i)
			}
		}
	}
}
