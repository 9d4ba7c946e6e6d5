//go:build interop

package wss_test

import (
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

const (
	oasis     = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	wsse      = oasis + "wssecurity-secext-1.0.xsd"
	dsig      = "http://www.w3.org/2000/09/xmldsig#"
	dsigMore  = "http://www.w3.org/2001/04/xmldsig-more#"
	xenc      = "http://www.w3.org/2001/04/xmlenc#"
	exclusive = "http://www.w3.org/2001/10/xml-exc-c14n#"
	inclusive = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
)

var digests = map[string]string{"sha1": dsig + "sha1", "sha256": xenc + "sha256", "sha384": dsigMore + "sha384", "sha512": xenc + "sha512"}

func pipe(t *testing.T, input, program string, args ...string) harness.Outcome {
	cmd := exec.Command(program, args...)
	cmd.Stdin = strings.NewReader(input)
	return harness.Run(t, cmd)
}

// A judge knows XML signatures but not WS-Security: it fills in a template, and verifies with a given key.
type judge struct {
	sign, verify func(t *testing.T, keys, message string) harness.Outcome
}

func xmlsec1Judge() judge {
	run := func(verb, keyFlag, keyFile string) func(*testing.T, string, string) harness.Outcome {
		return func(t *testing.T, keys, message string) harness.Outcome {
			return pipe(t, message, "xmlsec1", verb, keyFlag, keys+keyFile, "--id-attr:Id", "Body", "--id-attr:Id", "Timestamp", "-")
		}
	}
	return judge{run("--sign", "--privkey-pem", "/client.key"), run("--verify", "--pubkey-cert-pem", "/client.pem")}
}

func jdkJudge() judge {
	run := func(verb, keyFile string) func(*testing.T, string, string) harness.Outcome {
		return func(t *testing.T, keys, message string) harness.Outcome {
			return pipe(t, message, "java", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1",
				"-cp", harness.Cache(t, "drivers", "java"), "JdkSignature", verb, keys+keyFile)
		}
	}
	return judge{run("sign", "/client.key"), run("verify", "/client.pem")}
}

// template returns plain with a Timestamp and a signature that lacks only its values.
func template(t *testing.T, keys, plain, method, digest, c14n, c14nParameters string) string {
	data, err := os.ReadFile(keys + "/client.pem")
	require.NoError(t, err)
	certificate, _ := pem.Decode(data)
	reference := func(id string) string {
		return `<ds:Reference URI="#` + id + `"><ds:Transforms><ds:Transform Algorithm="` + c14n + `">` + c14nParameters +
			`</ds:Transform></ds:Transforms><ds:DigestMethod Algorithm="` + digest + `"/><ds:DigestValue/></ds:Reference>`
	}
	header := `<soap:Header><wsse:Security xmlns:wsse="` + wsse + `">
<wsu:Timestamp wsu:Id="time"><wsu:Created>` + time.Now().UTC().Format(time.RFC3339) + `</wsu:Created></wsu:Timestamp>
<wsse:BinarySecurityToken wsu:Id="token" ValueType="` + oasis + `x509-token-profile-1.0#X509v3">` +
		base64.StdEncoding.EncodeToString(certificate.Bytes) + `</wsse:BinarySecurityToken>
<ds:Signature xmlns:ds="` + dsig + `"><ds:SignedInfo><!-- signed, with comments -->
<ds:CanonicalizationMethod Algorithm="` + c14n + `">` + c14nParameters + `</ds:CanonicalizationMethod>
<ds:SignatureMethod Algorithm="` + method + `"/>` + reference("time") + reference("body") + `</ds:SignedInfo><ds:SignatureValue/>
<ds:KeyInfo><wsse:SecurityTokenReference><wsse:Reference URI="#token"/></wsse:SecurityTokenReference></ds:KeyInfo>
</ds:Signature></wsse:Security></soap:Header>`
	return strings.NewReplacer(
		"<soap:Envelope ", `<soap:Envelope xmlns:wsu="`+oasis+`wssecurity-utility-1.0.xsd" `,
		"<soap:Header/>", header,
		"<soap:Body>", `<soap:Body wsu:Id="body">`,
	).Replace(plain)
}

// awkward adds what makes the canonical forms differ from the text, and from each other.
func awkward(plain string) string {
	return strings.NewReplacer(
		"<soap:Envelope ", `<soap:Envelope xmlns="urn:example:default" xmlns:unused="urn:example:unused" xml:lang="de" `,
		"</o:submitOrders>", "<!-- remark --><x  b='&#9;\t' a=\"1\" />\r\n&#13;</o:submitOrders>",
	).Replace(plain)
}

func ecdsaKeys(t *testing.T, curve string) string {
	dir := t.TempDir()
	succeeded(t, pipe(t, "", "openssl", "req", "-config", os.DevNull, "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:"+curve,
		"-noenc", "-subj", "/CN=client", "-keyout", dir+"/client.key", "-out", dir+"/client.pem"))
	require.NoError(t, os.Link(dir+"/client.pem", dir+"/ca.pem"))
	return dir
}

func requireWeVerify(t *testing.T, keys string, s setup, signed string) {
	t.Helper()
	assert.Equal(t, payload(t, signed), payload(t, succeeded(t, soapauth{}.check(t, keys, s, signed))))
	requireRefused(t, soapauth{}.check(t, keys, s, changedBody(t, signed)), "invalid signature.*Body")
}

func TestSignatureAlgorithms(t *testing.T) {
	t.Parallel()
	rsa, plain := ourKeys(t), envelopes(t)
	p256, p384, p521 := ecdsaKeys(t, "P-256"), ecdsaKeys(t, "P-384"), ecdsaKeys(t, "P-521")
	const pss = "http://www.w3.org/2007/05/xmldsig-more#"
	for _, c := range []struct {
		algorithm, uri, keys string
		judge                judge
	}{
		{"rsa-sha1", dsig + "rsa-sha1", rsa, xmlsec1Judge()},
		{"rsa-sha256", dsigMore + "rsa-sha256", rsa, xmlsec1Judge()},
		{"rsa-sha384", dsigMore + "rsa-sha384", rsa, xmlsec1Judge()},
		{"rsa-sha512", dsigMore + "rsa-sha512", rsa, xmlsec1Judge()},
		{"ecdsa-sha1", dsigMore + "ecdsa-sha1", p256, xmlsec1Judge()},
		{"ecdsa-sha256", dsigMore + "ecdsa-sha256", p256, xmlsec1Judge()},
		{"ecdsa-sha384", dsigMore + "ecdsa-sha384", p384, xmlsec1Judge()},
		{"ecdsa-sha512", dsigMore + "ecdsa-sha512", p521, xmlsec1Judge()},
		{"rsa-pss-sha256", pss + "sha256-rsa-MGF1", rsa, jdkJudge()},
		{"rsa-pss-sha384", pss + "sha384-rsa-MGF1", rsa, jdkJudge()},
		{"rsa-pss-sha512", pss + "sha512-rsa-MGF1", rsa, jdkJudge()},
	} {
		s := setup("timestamp,sign --sig-alg " + c.algorithm)
		digest := digests[c.algorithm[strings.LastIndex(c.algorithm, "-")+1:]]
		for _, version := range versions {
			message := awkward(plain[version])
			t.Run(c.algorithm+"/"+version+"/to", func(t *testing.T) {
				t.Parallel()
				signed := succeeded(t, soapauth{}.secure(t, c.keys, s, message))
				assert.Contains(t, signed, c.uri)
				assert.Contains(t, signed, digest)
				succeeded(t, c.judge.verify(t, c.keys, signed))
				if version == "1.1" {
					requireRefused(t, c.judge.verify(t, c.keys, changedBody(t, signed)), "not match")
				}
			})
			t.Run(c.algorithm+"/"+version+"/from", func(t *testing.T) {
				t.Parallel()
				signed := c.judge.sign(t, c.keys, template(t, c.keys, message, c.uri, digest, exclusive, ""))
				requireWeVerify(t, c.keys, s, succeeded(t, signed))
			})
		}
	}
}

func TestCanonicalFormsSignedByXMLSec1(t *testing.T) {
	t.Parallel()
	keys, plain := ourKeys(t), envelopes(t)
	prefixes := func(list string) string {
		return fmt.Sprintf(`<ec:InclusiveNamespaces xmlns:ec=%q PrefixList=%q/>`, exclusive, list)
	}
	for name, c := range map[string]struct{ uri, parameters string }{
		"exclusive with comments": {exclusive + "WithComments", ""},
		"empty PrefixList":        {exclusive, prefixes("")},
		"PrefixList":              {exclusive, prefixes("#default unused absent")},
		"inclusive":               {inclusive, ""},
		"inclusive with comments": {inclusive + "#WithComments", ""},
	} {
		for _, version := range versions {
			t.Run(name+"/"+version, func(t *testing.T) {
				message := awkward(plain[version])
				unsigned := template(t, keys, message, dsigMore+"rsa-sha256", digests["sha256"], c.uri, c.parameters)
				requireWeVerify(t, keys, "timestamp,sign", succeeded(t, xmlsec1Judge().sign(t, keys, unsigned)))
			})
		}
	}
}
