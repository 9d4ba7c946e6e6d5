package saml_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func TestHolderSignsTheBodyWhateverElseIsRequired(t *testing.T) {
	w := newWorld(t, saml.HolderOfKey)
	w.server.Require.Signed = wss.Parts{Assertion: true}
	w.accepts(template20)
	w.client.Send.Signed = wss.Parts{Assertion: true, Timestamp: true}
	_, err := w.validate(w.edit(w.secure(w.assertion(template20)), "tea", "gold"))
	require.ErrorIs(t, err, saml.ErrConfirmation)
}

func TestSignedAssertionCannotBeMovedAside(t *testing.T) {
	for _, hide := range [][2]string{{"<wsse:Security ", "{}"}, {"<wsse:Security ", "<aside>{}</aside>"}, {"</order>", "{}"}} {
		w := newWorld(t, saml.HolderOfKey)
		actions := []wss.Action{wss.Timestamp, wss.SAML, wss.Endorse}
		w.client.Send = wss.Send{Actions: actions, Endorsed: wss.Parts{Assertion: true}, AssertionByID: true}
		w.server.Require = wss.Require{Actions: actions, HolderEndorses: true}
		meant := w.assertion(template20)
		message := w.secure(meant)
		// The holder's key also has an assertion about someone else.
		w.before, w.target = []string{">alice<", ">admin<", `"_1"`, `"_2"`}, "_2"
		w.after = []string{`"issued"`, `"issued2"`}
		_, err := w.validate(w.edit(message, meant, w.assertion(template20), ">_1<", ">_2<", hide[0], w.edit(hide[1], "{}", meant)+hide[0]))
		require.ErrorContains(t, err, "not in its place", hide)
		_, err = w.validate(message)
		require.NoError(t, err)
	}
}

func TestAProofSpendsTheBearerMethodToo(t *testing.T) {
	w := newWorld(t, saml.HolderOfKey)
	w.server.SAML.Methods = methods
	w.before = []string{"</a:Subject>", `<a:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"/></a:Subject>`}
	require.Equal(t, saml.HolderOfKey, saml.AssertionOf(w.accepts(template20)).Method)
	w.accepts(template20)
	w.client.Send.Actions = []wss.Action{wss.SAML}
	_, err := w.call(template20)
	require.ErrorIs(t, err, wsauth.ErrReplay)
}

func TestConfirmationsAreBounded(t *testing.T) {
	const method = `<ConfirmationMethod>urn:oasis:names:tc:SAML:1.0:cm:sender-vouches</ConfirmationMethod>`
	for extra, want := range map[int]error{15: nil, 16: wsauth.ErrMalformed} {
		_, err := newWorld(t, saml.SenderVouches).call(strings.ReplaceAll(template11, "{key}", strings.Repeat(method, extra)))
		require.ErrorIs(t, err, want)
	}
}

func TestHolderOpensCBCOnlyWhereItMaySign(t *testing.T) {
	for holderSigns, want := range map[bool]error{true: nil, false: wss.ErrAlgorithm} {
		w := newWorld(t, saml.HolderOfKey)
		actions := []wss.Action{wss.SAML, wss.Encrypt, wss.Sign}
		w.client.Send = wss.Send{Actions: actions, Cipher: wss.AES256CBC, Recipient: testpki.Shared().Server.Cert}
		w.server.Require = wss.Require{Actions: actions, HolderSigns: holderSigns}
		_, err := w.call(template20)
		require.ErrorIs(t, err, want)
	}
}
