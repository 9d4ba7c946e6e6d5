//go:build interop

package wss_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

const (
	shapeItems = "Body/{urn:example:orders}submitOrders/{urn:example:orders}order/{urn:example:orders}item"
	// givenHeader has tokens that inherit their prefix, and another entry before them.
	givenHeader = `<soap:Header><t:Tenant xmlns:t="urn:t">acme</t:Tenant><w:Security xmlns:w="` + wsse + `"><w:UsernameToken><w:Username>` + user +
		`</w:Username><w:Password Type="` + oasis + `username-token-profile-1.0#PasswordText">sécret&lt;&amp;&gt;</w:Password></w:UsernameToken></w:Security></soap:Header>`
)

// A shape is what `secure` is told, and a text that shows it in the message.
type shape struct {
	actions  string
	settings []string
	shows    string
	// checked is what the peer demands, if that is not the actions.
	checked setup
	header  string
}

func (s shape) String() string { return s.actions + " " + strings.Join(s.settings, " ") }

func (s shape) secure(t *testing.T, keys, plain string) string {
	args := []string{"--key", keys + "/client.key", "--cert", keys + "/client.pem"}
	if strings.Contains(s.actions, "encrypt") {
		args = append(args, "--peer-cert", keys+"/server.pem")
	}
	for _, setting := range s.settings {
		args = append(args, "--set", setting)
	}
	if s.header != "" {
		plain = strings.Replace(plain, "<soap:Header/>", s.header, 1)
	}
	secured := succeeded(t, soapauth{}.run(t, "secure", setup(s.actions), plain, args))
	require.Regexp(t, s.shows, secured)
	return secured
}

// signedShapes need no knowledge of WS-Security to be verified.
var signedShapes = []shape{
	{actions: "timestamp,sign", settings: []string{"inclusive-canonicalization=true"}, shows: inclusive},
	{actions: "timestamp,sign", settings: []string{"inclusive-prefixes=[soap, wsse, unused, '#default']"}, shows: `(?s)(PrefixList=.*){3}`},
	{actions: "timestamp,sign", settings: []string{"signed=[body, timestamp, " + shapeItems + "]"}, shows: `<o:item [^>]*Id=`},
	{actions: "timestamp,sign", settings: []string{"signed=[body, timestamp, " + shapeItems + "]", "inclusive-canonicalization=true"}, shows: `<o:item [^>]*Id=`},
	{actions: "timestamp,sign", settings: []string{"whole-seconds=true", "numeric-must-understand=true"}, shows: `mustUnderstand="1".*:\d\dZ<`},
	{actions: "timestamp,sign", settings: []string{"security-first=true"}, shows: `Header><wsse:Security`, header: `<soap:Header><t:Tenant xmlns:t="urn:t"/></soap:Header>`},
	{actions: "timestamp,sign", shows: `<w:UsernameToken [^>]*Id=`, checked: "username-text,timestamp,sign", header: givenHeader},
	{
		actions: "timestamp,sign", settings: []string{"security-first=true", "inclusive-canonicalization=true"},
		shows: `Header><w:Security`, checked: "username-text,timestamp,sign", header: givenHeader,
	},
}

func TestShapesWithXMLSec1(t *testing.T) {
	t.Parallel()
	keys, plain := ourKeys(t), envelopes(t)
	for _, s := range slices.Concat(signedShapes, []shape{
		{actions: "sign", settings: []string{"key-reference=x509-data"}, shows: `<ds:KeyInfo><ds:X509Data>`},
		{actions: "sign", settings: []string{"bare-signature=true"}, shows: `Header><ds:Signature`},
		{actions: "timestamp,sign", settings: []string{"bare-signature=true", "inclusive-canonicalization=true"}, shows: `Header><ds:Signature`},
		{actions: "timestamp,sign", settings: []string{"draft=2002/12"}, shows: `2002/07/utility`},
	}) {
		for _, version := range versions {
			t.Run(s.String()+"/"+version, func(t *testing.T) {
				args := []string{"--verify", "--pubkey-cert-pem", keys + "/client.pem"}
				secured := s.secure(t, keys, awkward(plain[version]))
				if strings.Contains(secured, "<ds:KeyInfo><ds:X509Data>") { // it must find the key there
					args = []string{"--verify", "--trusted-pem", keys + "/ca.pem"}
				}
				for _, name := range []string{"Body", "Timestamp", "UsernameToken", "item"} {
					args = append(args, "--id-attr:Id", name)
				}
				succeeded(t, pipe(t, secured, "xmlsec1", append(args, "-")...))
				requireRefused(t, pipe(t, changedBody(t, secured), "xmlsec1", append(args, "-")...), "not match")
			})
		}
	}
}

func TestShapesWithWSS4J(t *testing.T) {
	t.Parallel()
	keys, plain := ourKeys(t), envelopes(t)
	wss4j := peer{harness.StartPeer(t, "wss4j")}
	const hiddenToken = "encrypted=[body, username-token]"
	shapes := slices.Concat(signedShapes, []shape{
		{actions: "sign", settings: []string{"key-reference=x509-identifier"}, shows: `<wsse:KeyIdentifier [^>]*#X509v3`},
		{actions: "sign,encrypt", settings: []string{"encrypted=" + shapeItems}, shows: `</c:customer><xenc:EncryptedData`, checked: "sign"},
		{actions: "sign,encrypt", settings: []string{"encrypted=" + shapeItems + "/node()"}, shows: `line="1"><xenc:EncryptedData`, checked: "sign"},
		{actions: "encrypt,sign", settings: []string{"encrypted=" + shapeItems, "signed=[body, " + shapeItems + "]"}, shows: `<ds:Reference URI="#ED-`, checked: "sign"},
		{actions: "username-text,timestamp,encrypt,sign", settings: []string{"layout=strict", hiddenToken}, shows: `<ds:Reference URI="#UT-`, checked: "username-text,timestamp,sign"},
		{actions: "timestamp,sign,encrypt", settings: []string{hiddenToken}, shows: `<xenc:EncryptedData.*</w:Security>`, checked: "username-text,timestamp,sign,encrypt", header: givenHeader},
	})
	for _, form := range []string{"bst", "issuer-serial", "ski", "thumbprint", "x509-identifier"} {
		shapes = append(shapes, shape{actions: "sign", settings: []string{"dereference-certificate=true", "signed=[body, certificate]", "key-reference=" + form}, shows: "#STR-Transform"})
	}
	// WSS4J keeps to the Basic Security Profile, which forbids the inclusive form.
	shapes = slices.DeleteFunc(shapes, func(s shape) bool { return slices.Contains(s.settings, "inclusive-canonicalization=true") })
	for _, s := range shapes {
		for _, version := range versions {
			t.Run(s.String()+"/"+version, func(t *testing.T) {
				message, checked := awkward(plain[version]), s.checked
				if checked == "" {
					checked = setup(s.actions)
				}
				secured := s.secure(t, keys, message)
				require.Equal(t, strings.Contains(s.actions, "encrypt"), !strings.Contains(secured, "<o:price"))
				received := succeeded(t, wss4j.check(t, keys, checked, secured))
				assert.Equal(t, strings.Count(message, "<o:price"), strings.Count(received, "<o:price"))
				requireRefused(t, wss4j.check(t, keys, checked, strings.Replace(secured, "</soap:Body>", "<x/></soap:Body>", 1)), "signature or decryption was invalid")
			})
		}
	}
}

// WSS4J 1.6 does not read this form.
func TestACertificateWithinItsReferenceWithGSOAP(t *testing.T) {
	t.Parallel()
	keys, gsoap := ourKeys(t), peer{harness.StartPeer(t, "gsoap")}
	s := shape{actions: "sign", settings: []string{"key-reference=x509-data-reference"}, shows: `<wsse:SecurityTokenReference[^>]*><ds:X509Data><ds:X509Certificate>`}
	for _, plain := range envelopes(t) {
		secured := s.secure(t, keys, plain)
		succeeded(t, gsoap.check(t, keys, "sign", secured))
		assert.Equal(t, 1, gsoap.check(t, keys, "sign", changedBody(t, secured)).Status)
	}
}
