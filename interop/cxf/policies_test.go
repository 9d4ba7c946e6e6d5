//go:build interop

package cxf_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

// Policies are written in short: Name(...) is an assertion with a nested policy,
// and a bare Name one without. Name!When(...) sets IncludeToken. XML passes as it is.
const (
	certificate = `X509Token!AlwaysToRecipient(WssX509V3Token10)`
	recipient   = `RecipientToken(X509Token!Never(WssX509V3Token10 RequireIssuerSerialReference)) AlgorithmSuite(cxf:Basic256GCM) IncludeTimestamp `
	mutual      = `InitiatorToken(` + certificate + `) ` + recipient
	overTLS     = `TransportBinding(TransportToken(HttpsToken()) AlgorithmSuite(Basic256) Layout(Strict) IncludeTimestamp) `
	username    = `UsernameToken!AlwaysToRecipient(WssUsernameToken10)`
	saml11      = `SamlToken!AlwaysToRecipient(WssSamlV11Token11)`
	saml20      = `SamlToken!AlwaysToRecipient(WssSamlV20Token11)`
	confirmed   = `Wss11(RequireSignatureConfirmation) `
	signBody    = `<sp:SignedParts><sp:Body/></sp:SignedParts>`
	sealBody    = signBody + `<sp:EncryptedParts><sp:Body/></sp:EncryptedParts>`
	noteAndBody = `<sp:Body/><sp:Header Name="Note" Namespace="urn:echo"/>`
	sealNote    = `Wss11() <sp:SignedParts>` + noteAndBody + `</sp:SignedParts><sp:EncryptedParts>` + noteAndBody + `</sp:EncryptedParts>`
)

func asymmetric(properties string) string { return `AsymmetricBinding(` + mutual + properties + `) ` }

func expand(short string) string {
	var open []string
	return regexp.MustCompile(`<[^>]*>|[\w:!]+\(?|\)`).ReplaceAllStringFunc(short, func(word string) string {
		if word[0] == '<' {
			return word
		}
		if word == ")" {
			name := open[len(open)-1]
			open = open[:len(open)-1]
			return "</wsp:Policy></" + name + ">"
		}
		word, nests := strings.CutSuffix(word, "(")
		name, inclusion, _ := strings.Cut(word, "!")
		if !strings.Contains(name, ":") {
			name = "sp:" + name
		}
		if inclusion != "" {
			inclusion = ` sp:IncludeToken="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702/IncludeToken/` + inclusion + `"`
		}
		if !nests {
			return "<" + name + "/>"
		}
		open = append(open, name)
		return "<" + name + inclusion + "><wsp:Policy>"
	})
}

// inBothVersions runs test for testdata/echo.wsdl with a policy, in SOAP 1.1 and 1.2.
func inBothVersions(t *testing.T, name, short string, test func(*testing.T, contract, *wsdl.Operation)) {
	template, err := os.ReadFile("testdata/echo.wsdl")
	require.NoError(t, err)
	for _, version := range []string{"soap", "soap12"} {
		t.Run(name+"/"+version, func(t *testing.T) {
			file := filepath.Join(t.TempDir(), "echo.wsdl")
			text := strings.NewReplacer("{{soap}}", wsdlNS+version+"/", "{{policy}}", expand(short)).Replace(string(template))
			require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
			c := readContract(t, file)
			require.Empty(t, c.description.Unsupported)
			test(t, c, c.defs.Bindings[0].Operations[0])
		})
	}
}

// TestFeatures covers what the corpus has little or nothing of.
func TestFeatures(t *testing.T) {
	t.Parallel()
	s := startStage(t)
	const (
		twoSignatures = `(?s)SignatureValue.*</\w+:Signature>.*SignatureValue`
		confirmation  = `SignatureConfirmation [^>]*Value=`
		mtom          = `mtom:OptimizedMimeSerialization `
	)
	for _, f := range []struct {
		name, policy string
		// request and response are patterns for what both stacks must send.
		request, response string
	}{
		{"endorsing", asymmetric("") + signBody + `EndorsingSupportingTokens(` + certificate + `)`, twoSignatures, ""},
		{"endorsing with ProtectTokens", asymmetric("ProtectTokens") + signBody + `EndorsingSupportingTokens(` + certificate + `)`, twoSignatures, ""},
		{"endorsing an encrypted signature", asymmetric("EncryptSignature") + sealBody + `EndorsingSupportingTokens(` + certificate + `)`, "EncryptedData", ""},
		{"endorsing over TLS", overTLS + `EndorsingSupportingTokens(` + certificate + `)`, "SignatureValue", "Timestamp"},
		{"Strict", asymmetric("Layout(Strict)") + sealBody + `SignedSupportingTokens(` + username + `)`, "UsernameToken", "EncryptedData"},
		{"Strict, encrypted first", asymmetric("Layout(Strict) EncryptBeforeSigning") + sealBody, "EncryptedData", "EncryptedData"},
		{"Strict, encrypted token", asymmetric("Layout(Strict)") + sealBody + `SignedEncryptedSupportingTokens(` + username + `)`, "xmlenc#Element", ""},
		{"Strict, encrypted signature", asymmetric("Layout(Strict) EncryptSignature") + sealBody, "xmlenc#Element", "xmlenc#Element"},
		{"EncryptSignature, encrypted first", asymmetric("EncryptBeforeSigning EncryptSignature") + sealBody, "xmlenc#Element", "xmlenc#Element"},
		// CXF can't read its own EncryptedHeader in the other order, so ../wss tries that with WSS4J.
		{"EncryptedHeader, signed first", asymmetric("") + sealNote, "EncryptedHeader", "EncryptedHeader"},
		{"SignatureConfirmation", asymmetric("") + confirmed + signBody, "", confirmation},
		{"SignatureConfirmation of two", asymmetric("") + confirmed + signBody + `EndorsingSupportingTokens(` + certificate + `)`, "", "(?s)" + confirmation + ".*" + confirmation},
		{"SignatureConfirmation, encrypted", asymmetric("EncryptSignature") + confirmed + sealBody, "", "xmlenc#Element"},
		{"MTOM, signed", mtom + asymmetric("") + signBody, "SignatureValue", "SignatureValue"},
		{"MTOM, signed and encrypted", mtom + asymmetric("") + sealBody, "EncryptedData", "EncryptedData"},
		{"SAML 1.1 over TLS", overTLS + `SignedSupportingTokens(` + saml11 + `)`, "SAML:1.0:cm:bearer", ""},
		{"SAML 2.0, signed", asymmetric("") + signBody + `SignedSupportingTokens(` + saml20 + `)`, "STR-Transform", ""},
		{"SAML 2.0, endorsing", overTLS + `EndorsingSupportingTokens(` + saml20 + `)`, "SAML:2.0:cm:holder-of-key", ""},
		{"SAML 2.0 signs", `AsymmetricBinding(InitiatorToken(` + saml20 + `) ` + recipient + `)` + sealBody, "SAML:2.0:cm:holder-of-key", "EncryptedData"},
		{"SAML 1.1 signs", `AsymmetricBinding(InitiatorToken(` + saml11 + `) ` + recipient + `)` + sealBody, "SAML:1.0:cm:holder-of-key", "EncryptedData"},
	} {
		inBothVersions(t, f.name, f.policy, func(t *testing.T, c contract, op *wsdl.Operation) {
			request := requestFor(op, "the payload")
			request.Header = "the note"
			if strings.HasPrefix(f.policy, mtom) {
				request = requestFor(op, `<xop:Include xmlns:xop="http://www.w3.org/2004/08/xop/include" href="cid:data"/>`)
				request.Attachment = "the attachment"
				c.port.Properties = map[string]string{"mtom-enabled": "true"} // The policy switches it on only for sending.
			}
			result := s.try(t, c, op, request)
			assert.NoError(t, result.itself.err, "CXF to itself")
			if request.Attachment != "" {
				assert.Contains(t, result.from.wire.request, "xop:Include", "CXF's request")
			}
			for direction, l := range map[string]leg{"us to CXF": result.to, "CXF to us": result.from} {
				if assert.NoError(t, l.err, "%s: %+v", direction, l.wire) {
					assert.Regexp(t, f.request, l.wire.request, direction)
					assert.Regexp(t, f.response, l.wire.response, direction)
				}
			}
		})
	}
}

// CXF's acceptance of our messages means something only if it holds them to its policy.
func TestCXFEnforcesItsPolicy(t *testing.T) {
	t.Parallel()
	s := startStage(t)
	weaker := asymmetric("") + signBody
	for cause, stronger := range map[string]string{
		"EncryptedParts":            asymmetric("") + sealBody,
		"EndorsingSupportingTokens": weaker + `EndorsingSupportingTokens(` + certificate + `)`,
		"UsernameToken":             weaker + `SignedSupportingTokens(` + username + `)`,
	} {
		addresses := map[soap.Version]string{}
		inBothVersions(t, "serve "+cause, stronger, func(t *testing.T, c contract, _ *wsdl.Operation) {
			address, err := s.Serve(t, c.port, c.scheme)
			require.NoError(t, err)
			addresses[c.port.Version] = address
		})
		inBothVersions(t, "call without "+cause, weaker, func(t *testing.T, c contract, op *wsdl.Operation) {
			_, err := s.ourCall(t, c, addresses[c.port.Version], "", op, requestFor(op, "21"), &exchange{})
			require.Error(t, err)
			refusal, _ := s.Seen(t)
			assert.Contains(t, refusal, cause)
		})
	}
}
