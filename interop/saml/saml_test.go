//go:build interop

// Package saml checks SAML tokens against xmlsec1, WSS4J and the corpus.
package saml

import (
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/interop/corpus"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

const (
	order = `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><order xmlns="urn:orders">tea</order></Body></Envelope>`

	signature = `<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo>
<CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
<Reference URI="#_1"><Transforms><Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
<Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/></Transforms>
<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference>
</SignedInfo><SignatureValue/><KeyInfo><X509Data/></KeyInfo></Signature>`
	holderKey = `<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>%[3]s</X509Certificate></X509Data></KeyInfo>`

	template20 = `<a:Assertion xmlns:a="urn:oasis:names:tc:SAML:2.0:assertion" ID="_1" Version="2.0" IssueInstant="%[1]s">
<a:Issuer>sts</a:Issuer>` + signature + `<a:Subject><a:NameID>alice</a:NameID>
<a:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:%[2]s"><a:SubjectConfirmationData>` + holderKey + `</a:SubjectConfirmationData>
</a:SubjectConfirmation></a:Subject></a:Assertion>`
	template11 = `<Assertion xmlns="urn:oasis:names:tc:SAML:1.0:assertion" AssertionID="_1" MajorVersion="1" MinorVersion="1" Issuer="sts" IssueInstant="%[1]s">
<AuthenticationStatement><Subject><NameIdentifier>alice</NameIdentifier><SubjectConfirmation>
<ConfirmationMethod>urn:oasis:names:tc:SAML:1.0:cm:%[2]s</ConfirmationMethod>` + holderKey + `</SubjectConfirmation></Subject></AuthenticationStatement>` +
		signature + `</Assertion>`
)

var (
	sts, sender = testpki.Shared().Server, testpki.Shared().Client
	methods     = []saml.Method{saml.Bearer, saml.SenderVouches, saml.HolderOfKey}
)

func write(t *testing.T, content []byte) string {
	file := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(file, content, 0o600))
	return file
}

func xmlsec1(t *testing.T, document []byte, args ...string) *exec.Cmd {
	args = append(args, "--id-attr:ID", "Assertion", "--id-attr:AssertionID", "Assertion", "--id-attr:Id", "Body", write(t, document))
	return exec.CommandContext(t.Context(), "xmlsec1", args...)
}

func issuedByXmlsec1(t *testing.T, template string, method saml.Method) []byte {
	text := fmt.Sprintf(template, time.Now().UTC().Format(time.RFC3339), method, base64.StdEncoding.EncodeToString(sender.Cert.Raw))
	return []byte(harness.Output(t, xmlsec1(t, []byte(text), "--sign", "--privkey-pem", write(t, sts.KeyPEM())+","+write(t, sts.CertPEM()))))
}

func config(now time.Time) wsauth.ModuleConfig {
	return wsauth.ModuleConfig{Environment: wsauth.Environment{Now: func() time.Time { return now }}, RequestPolicy: &wsauth.MessagePolicy{}}
}

func info(t *testing.T, message []byte) *wsauth.MessageInfo {
	m, err := soap.Parse(message)
	require.NoError(t, err)
	return &wsauth.MessageInfo{Request: m}
}

func secure(t *testing.T, assertion []byte, actions ...wss.Action) []byte {
	source, err := saml.Attach(assertion)
	require.NoError(t, err)
	client, err := (&wss.Client{Key: sender.Pair(), Assertion: source, Send: wss.Send{Actions: actions}}).Initialize(config(time.Now()))
	require.NoError(t, err)
	request := info(t, []byte(order))
	_, err = client.SecureRequest(t.Context(), request, nil)
	require.NoError(t, err)
	return request.Request.Bytes()
}

func validateAt(t *testing.T, now time.Time, issuer saml.TrustedIssuer, allow wss.Legacy, message []byte) (*wsauth.Subject, error) {
	server, err := (&wss.Server{
		Require: wss.Require{Actions: []wss.Action{wss.SAML}}, Allow: allow, Explain: true,
		SAML: saml.Validator{Issuers: []saml.TrustedIssuer{issuer}, AllowAnyAudience: true, Methods: methods},
	}).Initialize(config(now))
	require.NoError(t, err)
	subject := new(wsauth.Subject)
	_, err = server.ValidateRequest(t.Context(), info(t, message), subject, nil)
	return subject, err
}

func validate(t *testing.T, message []byte) (*wsauth.Subject, error) {
	return validateAt(t, time.Now(), saml.TrustedIssuer{Name: "sts", Trust: sts.Trust(), Vouchers: sender.Trust()}, wss.Legacy{}, message)
}

func forge(message []byte) []byte {
	return []byte(strings.Replace(string(message), ">alice<", ">admin<", 1))
}

func TestXmlsec1VerifiesOurAssertions(t *testing.T) {
	const awkward = "<&>\"']]> a\r\nb\tc é\U0001F600"
	assertion, err := (&saml.Issuer{Name: "sts", Key: sts.Pair()}).Issue(saml.Claims{
		Subject: "alice", Audiences: []string{"orders"}, Holder: sender.Cert,
		Attributes: []saml.Attribute{{Name: awkward, Values: []string{awkward, ""}, Extra: map[soap.QName]string{
			{Space: "urn:z", Local: "a"}: awkward, {Space: "urn:a", Local: "z"}: "",
		}}},
	})
	require.NoError(t, err)
	verify := []string{"--verify", "--trusted-pem", write(t, testpki.Shared().CA.CertPEM())}
	for _, document := range [][]byte{assertion, secure(t, assertion, wss.SAML)} {
		harness.Output(t, xmlsec1(t, document, verify...))
		require.NotZero(t, harness.Run(t, xmlsec1(t, forge(document), verify...)).Status)
	}
}

func TestWeVerifyXmlsec1Assertions(t *testing.T) {
	for _, template := range []string{template11, template20} {
		for _, method := range methods {
			assertion := issuedByXmlsec1(t, template, method)
			subject, err := validate(t, secure(t, assertion, wss.SAML, wss.Sign))
			require.NoError(t, err, wss.Explain(err))
			require.Equal(t, "alice", subject.Name())
			require.Equal(t, method, saml.AssertionOf(subject).Method)
			_, err = validate(t, secure(t, forge(assertion), wss.SAML, wss.Sign))
			require.ErrorIs(t, err, wss.ErrSignature)
		}
	}
}

func TestSTRTransformAgreesWithWSS4J(t *testing.T) {
	var jars []string
	for _, name := range []string{"wss4j", "xmlsec", "commons-logging", "commons-codec", "slf4j-api", "slf4j-nop"} {
		jars = append(jars, "/usr/share/java/"+name+".jar")
	}
	args, digests := []string{"-XX:TieredStopAtLevel=1", "-cp", strings.Join(jars, ":"), "testdata/Vouch.java", write(t, sender.PKCS12()), testpki.Password}, map[string]string{}
	tokenDigest := regexp.MustCompile(`STR-Transform.*?DigestValue>([^<]+)`)
	for _, template := range []string{template11, template20} {
		ours := secure(t, issuedByXmlsec1(t, template, saml.SenderVouches), wss.SAML, wss.Sign)
		file := write(t, ours)
		args, digests[file] = append(args, file), string(tokenDigest.FindSubmatch(ours)[1])
	}
	harness.Output(t, exec.CommandContext(t.Context(), "java", args...))
	for file, digest := range digests {
		theirs, err := os.ReadFile(file + ".out")
		require.NoError(t, err)
		require.Equal(t, digest, string(tokenDigest.FindSubmatch(theirs)[1]))
		subject, err := validate(t, theirs)
		require.NoError(t, err, wss.Explain(err))
		require.True(t, wss.ResultOf(subject).Signed.Assertion)
	}
}

// The corpus's assertion is confirmed by a symmetric key, so all but that can be checked.
func TestCorpusAssertion(t *testing.T) {
	for _, entry := range corpus.Entries(t, "saml") {
		message := corpus.Read(t, entry.File)
		der, err := base64.StdEncoding.DecodeString(string(regexp.MustCompile(`X509Certificate>([^<]+)`).FindSubmatch(message)[1]))
		require.NoError(t, err)
		pinned, err := keys.ParseCertificates(der)
		require.NoError(t, err)
		trust, err := keys.NewTrust(keys.TrustConfig{Pinned: pinned})
		require.NoError(t, err)
		issuer, legacy := saml.TrustedIssuer{Name: "SAMPLE_STS", Trust: trust}, wss.Legacy{SHA1: true, RSA1024: true}

		// Its HMAC signature would be refused before the assertion is read.
		text := string(message)
		text = text[:strings.LastIndex(text, "<ds:Signature ")] + text[strings.Index(text, "</wsse:Security>"):]
		_, err = validateAt(t, entry.Clock, issuer, legacy, []byte(text))
		require.ErrorIs(t, err, saml.ErrConfirmation)
		require.Regexp(t, `(?s)SignatureValue: ok.*\(Assertion, sha256\): ok.*Conditions: ok.*not given as an X.509 certificate`, wss.Explain(err))
		_, err = validateAt(t, entry.Clock, issuer, legacy, []byte(strings.Replace(text, "Colombo/Rahas", "Colombo", 1)))
		require.ErrorIs(t, err, wss.ErrSignature)
		_, err = validateAt(t, entry.Clock, issuer, wss.Legacy{}, []byte(text))
		require.ErrorIs(t, err, wss.ErrAlgorithm)
	}
}
