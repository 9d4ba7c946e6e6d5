package saml_test

import (
	"cmp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func TestRefusals(t *testing.T) {
	const data, conditionsEnd = `<a:SubjectConfirmationData`, `</a:Conditions>`
	before := func(pairs ...string) func(*world) { return func(w *world) { w.before = pairs } }
	after := func(pairs ...string) func(*world) { return func(w *world) { w.after = pairs } }
	signs := func(parts wss.Parts) func(*world) { return func(w *world) { w.client.Send.Signed = parts } }
	references := func(change func([]xmldsig.Reference) []xmldsig.Reference) func(*world) {
		return func(w *world) { w.references = change }
	}
	unsigned := func(w *world) { w.signer = nil }
	byTrustedCaller := func(w *world) { w.client.Key = w.caller.Pair() }
	withoutSignature := func(w *world) { w.client.Send.Actions = []wss.Action{wss.SAML} }
	for name, c := range map[string]struct {
		method   saml.Method
		template string
		spoil    func(*world)
		want     error
	}{
		"no assertion":         {spoil: func(w *world) { w.client.Send.Actions = []wss.Action{wss.Timestamp} }, want: wss.ErrMissing},
		"not expected":         {spoil: func(w *world) { w.server.Require.Actions = []wss.Action{wss.Timestamp} }, want: wss.ErrUnsupportedToken},
		"other version":        {spoil: func(w *world) { w.server.SAML.Versions = []saml.Version{saml.V11} }, want: wss.ErrUnsupportedToken},
		"unknown issuer":       {spoil: before(">sts<", ">nobody<"), want: saml.ErrIssuer},
		"another issuer's key": {spoil: func(w *world) { w.signer = w.otherSTS }, want: saml.ErrIssuer},
		"a caller's key":       {spoil: func(w *world) { w.signer = w.caller }, want: saml.ErrIssuer},
		"unsigned bearer":      {spoil: unsigned, want: saml.ErrIssuer},
		"changed subject":      {spoil: after(">alice<", ">admin<"), want: wss.ErrSignature},
		"two references":       {spoil: references(func(r []xmldsig.Reference) []xmldsig.Reference { return append(r, r...) }), want: wss.ErrSignature},
		"not enveloped":        {spoil: references(func(r []xmldsig.Reference) []xmldsig.Reference { r[0].Enveloped = false; return r }), want: wss.ErrSignature},
		"two signatures":       {spoil: after("<a:Subject>", `<Signature xmlns="`+xmldsig.Namespace+`"/><a:Subject>`), want: wsauth.ErrMalformed},
		"weak issuer key": {spoil: func(w *world) {
			w.signer = testpki.SelfSigned("weak", testpki.RSA(1024))
			w.server.SAML.Issuers[0].Trust = w.signer.Trust()
		}, want: wss.ErrAlgorithm},

		"expired":            {spoil: before("{soon}", "{past}"), want: wsauth.ErrExpired},
		"ended in year 1":    {spoil: before("{soon}", "0001-01-01T00:00:00Z"), want: wsauth.ErrExpired},
		"empty end":          {spoil: before("{soon}", ""), want: wsauth.ErrMalformed},
		"not yet valid":      {spoil: before(`NotBefore="{now}"`, `NotBefore="{soon}"`), want: wsauth.ErrExpired},
		"issued in future":   {spoil: before(`IssueInstant="{now}"`, `IssueInstant="{soon}"`), want: wsauth.ErrExpired},
		"too old":            {spoil: func(w *world) { w.server.SAML.MaxAge, w.before = time.Second, []string{"{now}", "{past}"} }, want: wsauth.ErrExpired},
		"other audience":     {spoil: before(">orders<", ">bank<"), want: saml.ErrAudience},
		"other audience 1.1": {template: template11, spoil: before(">orders<", ">bank<"), want: saml.ErrAudience},
		"no audience":        {spoil: before("<a:AudienceRestriction><a:Audience>orders</a:Audience></a:AudienceRestriction>", ""), want: saml.ErrAudience},
		"second restriction": {spoil: before(conditionsEnd, "<a:AudienceRestriction/>"+conditionsEnd), want: saml.ErrAudience},
		"unknown condition":  {spoil: before(conditionsEnd, "<a:Condition/>"+conditionsEnd), want: saml.ErrCondition},
		"second conditions":  {spoil: before(conditionsEnd, conditionsEnd+"<a:Conditions/>"), want: wsauth.ErrMalformed},

		"element in name":        {spoil: before(">alice<", ">alice<b/><"), want: wsauth.ErrMalformed},
		"second name":            {spoil: before("</a:NameID>", "</a:NameID><a:NameID>bob</a:NameID>"), want: wsauth.ErrMalformed},
		"subjects differ":        {template: template11, spoil: before(">alice<", ">bob<"), want: wsauth.ErrMalformed},
		"confirmations differ":   {template: template11, spoil: before("{key}", ""), want: wsauth.ErrMalformed},
		"bearer is not default":  {spoil: func(w *world) { w.server.SAML.Methods = nil }, want: saml.ErrConfirmation},
		"unknown method":         {spoil: before("{method}", "artifact"), want: saml.ErrConfirmation},
		"other recipient":        {spoil: before(data, data+` Recipient="https://bank"`), want: saml.ErrConfirmation},
		"confirmation has ended": {spoil: before(data, data+` NotOnOrAfter="{past}"`), want: wsauth.ErrExpired},

		"key from unsigned assertion": {method: saml.HolderOfKey, spoil: unsigned, want: saml.ErrIssuer},
		"holder without key":          {method: saml.HolderOfKey, spoil: before("{key}", ""), want: saml.ErrConfirmation},
		"holder does not sign":        {method: saml.HolderOfKey, spoil: withoutSignature, want: saml.ErrConfirmation},
		"trusted caller is no holder": {method: saml.HolderOfKey, spoil: byTrustedCaller, want: saml.ErrConfirmation},
		"voucher is no holder":        {method: saml.HolderOfKey, spoil: func(w *world) { w.client.Key = w.voucher.Pair() }, want: saml.ErrConfirmation},
		"holder omits Body":           {method: saml.HolderOfKey, spoil: signs(wss.Parts{Timestamp: true}), want: saml.ErrConfirmation},
		"holder omits Timestamp":      {method: saml.HolderOfKey, spoil: signs(wss.Parts{Body: true}), want: saml.ErrConfirmation},
		"holder gains no trust": {method: saml.HolderOfKey, spoil: func(w *world) {
			w.server.Require.Actions = []wss.Action{wss.SAML, wss.Sign}
		}, want: wss.ErrNotSigned},
		"holder is no endorser": {method: saml.HolderOfKey, spoil: func(w *world) {
			w.client.Send.Actions, w.server.Require.Actions = append(w.client.Send.Actions, wss.Endorse), []wss.Action{wss.SAML, wss.Timestamp, wss.Endorse}
		}, want: wss.ErrNotSigned},
		"assertion in the clear": {spoil: func(w *world) {
			w.server.Require = wss.Require{Actions: []wss.Action{wss.SAML, wss.Encrypt}, Encrypted: wss.Parts{Assertion: true}}
		}, want: wss.ErrNotEncrypted},

		"nobody vouches":               {method: saml.SenderVouches, spoil: withoutSignature, want: saml.ErrConfirmation},
		"trusted caller is no voucher": {method: saml.SenderVouches, spoil: byTrustedCaller, want: saml.ErrConfirmation},
		"voucher omits assertion":      {method: saml.SenderVouches, spoil: signs(wss.Parts{Body: true, Timestamp: true}), want: saml.ErrConfirmation},
		"voucher omits Body": {method: saml.SenderVouches, spoil: func(w *world) {
			w.client.Send.Signed = wss.Parts{Assertion: true, Timestamp: true}
			w.server.Require.Signed = w.client.Send.Signed
		}, want: saml.ErrConfirmation},
		"two signatures do not add up": {method: saml.SenderVouches, spoil: func(w *world) {
			w.client.Send = wss.Send{Actions: []wss.Action{wss.SAML, wss.Sign, wss.Endorse}, Signed: wss.Parts{Body: true}, Endorsed: wss.Parts{Assertion: true}}
		}, want: saml.ErrConfirmation},
		"voucher is no issuer": {method: saml.SenderVouches, spoil: unsigned, want: saml.ErrConfirmation},
		"another issuer's voucher": {method: saml.SenderVouches, spoil: func(w *world) {
			w.signer, w.before = w.otherSTS, []string{">sts<", ">other<"}
		}, want: saml.ErrConfirmation},
	} {
		t.Run(name, func(t *testing.T) {
			method, template := cmp.Or(c.method, saml.Bearer), cmp.Or(c.template, template20)
			newWorld(t, method).accepts(template)
			for _, explain := range []bool{false, true} {
				w := newWorld(t, method)
				w.server.Explain = explain
				c.spoil(w)
				subject, err := w.call(template)
				require.ErrorIs(t, err, c.want)
				require.False(t, subject.Authenticated())
			}
		})
	}
}

func TestWrapping(t *testing.T) {
	w := newWorld(t, saml.Bearer)
	w.server.SAML.AllowBearerReuse = true
	genuine := w.assertion(template20)
	signature := genuine[strings.Index(genuine, "<ds:Signature "):strings.Index(genuine, "<a:Subject>")]
	bare, message := w.edit(genuine, signature, ""), w.secure(genuine)
	forged := w.edit(bare, `"_1"`, `"_2"`, ">alice<", ">admin<")
	advice := func(outer, inner string) string {
		return w.edit(outer, "<a:AttributeStatement>", "<a:Advice>"+inner+"</a:Advice><a:AttributeStatement>")
	}
	signed := func(outer, signature string) string { return w.edit(outer, "<a:Subject>", signature+"<a:Subject>") }
	_, err := w.validate(message)
	require.NoError(t, err)
	for name, c := range map[string]struct {
		tokens string
		want   error
	}{
		"genuine in Advice":           {advice(forged, genuine), saml.ErrIssuer},
		"signature lifted out":        {signed(advice(forged, bare), signature), wss.ErrSignature},
		"genuine in Object":           {signed(forged, w.edit(signature, "</ds:Signature>", "<ds:Object>"+bare+"</ds:Object></ds:Signature>")), wss.ErrSignature},
		"same id":                     {signed(advice(w.edit(forged, `"_2"`, `"_1"`), bare), signature), wss.ErrDuplicateID},
		"forged first":                {forged + genuine, wsauth.ErrMalformed},
		"forged last":                 {genuine + forged, wsauth.ErrMalformed},
		"signature beside its target": {bare + signature, saml.ErrIssuer},
	} {
		_, err := w.validate(w.edit(message, genuine, c.tokens))
		require.ErrorIs(t, err, c.want, name)
	}
}

func TestVouchedAssertionCannotBeSwapped(t *testing.T) {
	for _, byID := range []bool{false, true} {
		w := newWorld(t, saml.SenderVouches)
		w.client.Send.AssertionByID = byID
		vouched := w.assertion(template20)
		message := w.secure(vouched)
		w.before = []string{">alice<", ">admin<"}
		_, err := w.validate(w.edit(message, vouched, w.assertion(template20)))
		require.ErrorIs(t, err, wss.ErrSignature)
		_, err = w.validate(message)
		require.NoError(t, err)
		require.Equal(t, !byID, strings.Contains(message, "#STR-Transform"))
	}
}

func TestReplay(t *testing.T) {
	for name, c := range map[string]struct {
		method   saml.Method
		template string
		before   []string
		reuse    bool
		want     error
	}{
		"bearer":        {saml.Bearer, template20, nil, false, wsauth.ErrReplay},
		"bearer reused": {saml.Bearer, template20, nil, true, nil},
		"holder":        {saml.HolderOfKey, template20, nil, false, nil},
		"OneTimeUse":    {saml.HolderOfKey, template20, []string{"</a:Conditions>", "<a:OneTimeUse/></a:Conditions>"}, false, wsauth.ErrReplay},
		"DoNotCache":    {saml.Bearer, template11, []string{"</Conditions>", "<DoNotCacheCondition/></Conditions>"}, true, wsauth.ErrReplay},
	} {
		w := newWorld(t, c.method)
		w.before, w.server.SAML.AllowBearerReuse = c.before, c.reuse
		assertion := w.assertion(c.template)
		_, err := w.validate(w.secure(assertion))
		require.NoError(t, err, name)
		w.now = w.now.Add(59 * time.Minute)
		_, err = w.validate(w.secure(assertion))
		require.ErrorIs(t, err, c.want, name)
	}
}

func TestValidatorFailsClosed(t *testing.T) {
	for want, spoil := range map[string]func(*wss.Server){
		"set SAML.Issuers":    func(s *wss.Server) { s.SAML.Issuers = nil },
		"AllowAnyAudience":    func(s *wss.Server) { s.SAML.Audiences = nil },
		"a Name of its own":   func(s *wss.Server) { s.SAML.Issuers[1].Name = "sts" },
		"and a Trust":         func(s *wss.Server) { s.SAML.Issuers[0].Trust = nil },
		"in SAML.Methods":     func(s *wss.Server) { s.SAML.Methods = []saml.Method{"any"} },
		"HolderSigns needs":   func(s *wss.Server) { s.Require.HolderSigns = true },
		"to encrypt response": func(s *wss.Server) { s.Send.Actions = []wss.Action{wss.Encrypt} },
	} {
		w := newWorld(t, saml.Bearer)
		w.serverAuth()
		spoil(&w.server)
		_, err := w.server.Initialize(w.config)
		require.ErrorContains(t, err, want)
	}
}

// FuzzAssertion checks that no change to a message gives another subject or group.
func FuzzAssertion(f *testing.F) {
	var w *world
	for _, method := range methods {
		w = newWorld(f, method)
		f.Add(w.secure(w.assertion(template11)))
		f.Add(w.secure(w.assertion(template20)))
	}
	w.server.SAML.Methods, w.server.SAML.AllowBearerReuse, w.server.Require.AllowReplay = methods, true, true
	auth := w.serverAuth()
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = saml.Attach([]byte(text))
		m, err := soap.Parse([]byte(text))
		if err != nil {
			return
		}
		subject := new(wsauth.Subject)
		if _, err := auth.ValidateRequest(t.Context(), &wsauth.MessageInfo{Request: m}, subject, nil); err == nil {
			require.Equal(t, "alice", subject.Name())
			require.Equal(t, []string{"buyer"}, subject.Groups())
		}
	})
}
