//go:build interop

package corpus_test

import (
	"cmp"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/corpus"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// eachFile runs test on the manifest's rows for folder, which must cover it.
func eachFile(t *testing.T, folder string, test func(*testing.T, corpus.Entry)) {
	entries := corpus.Entries(t, folder)
	files, err := os.ReadDir(testenv.Corpus(t, folder))
	require.NoError(t, err)
	require.Len(t, entries, len(files))
	for _, e := range entries {
		t.Run(path.Base(e.File), func(t *testing.T) { test(t, e) })
	}
}

func TestSigned(t *testing.T) {
	eachFile(t, "signed", func(t *testing.T, e corpus.Entry) {
		says := func(fact string) bool { return strings.Contains(e.Expected, fact) }
		if says("certificate only") {
			_, err := keys.LoadCertificates(testenv.Corpus(t, e.File))
			require.NoError(t, err)
			return
		}
		require.True(t, says("signature verifies"), e.Expected)
		message, trust := string(corpus.Read(t, e.File)), signerFile(t, e)
		actions := "timestamp,sign"
		if says("no wsu:Timestamp") {
			actions = "sign"
		}
		strict := []string{"verify", "--auth", actions, "--trust", trust, "--at", e.Clock.Format(time.RFC3339)}
		args := strict
		weak := says("sha1") || says("RSA-1024")
		if weak {
			args = append(slices.Clip(strict), "--legacy")
		}

		if says("NOT NAMESPACE-WELL-FORMED") {
			requireRefused(t, harness.Soapauth(t, message, args), "undeclared.*prefix|prefix.*not declared")
			return
		}
		if weak {
			requireRefused(t, harness.Soapauth(t, message, strict), "--legacy")
		}
		if says("BODY NOT SIGNED") {
			requireRefused(t, harness.Soapauth(t, message, args), "not signed.*Body")
		} else {
			outcome := harness.Soapauth(t, message, args)
			require.Zero(t, outcome.Status, outcome.Stderr)
			requireRefused(t, harness.Soapauth(t, changeBody(t, message), args), "invalid signature.*Body")
		}
		if says("serial is NEGATIVE") { // The commands allow that; other programs must ask for it.
			_, err := keys.LoadTrust(trust)
			require.ErrorContains(t, err, "x509negativeserial=1")
			t.Setenv("GODEBUG", "x509negativeserial=1")
		}
		checkSignedParts(t, e, message, trust)
	})
}

func checkSignedParts(t *testing.T, e corpus.Entry, message, trustFile string) {
	trust, err := keys.LoadTrust(trustFile)
	require.NoError(t, err)
	server := &wss.Server{
		Trust: trust, Allow: wss.Legacy{SHA1: true, RSA1024: true}, Explain: true,
		Require: wss.Require{Actions: []wss.Action{wss.Sign}},
	}
	bodySigned := strings.Contains(e.SignedParts, "Body=")
	if !bodySigned {
		first := tree(t, message).FindElement("/Envelope/Header/Header")
		server.Require.Signed.Headers = []soap.QName{{Space: first.NamespaceURI(), Local: first.Tag}}
	}
	result, err := validate(t, server, wsauth.Environment{}, e.Clock, message)
	require.NoError(t, err)
	require.Len(t, result.Signatures, 1)
	assert.Contains(t, e.Expected, "verifies: "+string(result.Signatures[0].Algorithm)+",")
	assert.Equal(t, bodySigned, result.Signed.Body)
	assert.Equal(t, strings.Contains(e.SignedParts, "Timestamp="), result.Signed.Timestamp)
	assert.Equal(t, strings.Contains(e.SignedParts, "BinarySecurityToken="), result.Signed.Certificate)

	var want, got []string
	for _, part := range strings.Fields(e.SignedParts) {
		name, id, _ := strings.Cut(part, "=")
		want = append(want, name)
		assert.Regexp(t, fmt.Sprintf(`(?m)^(.*#%[1]s\b.*%[2]s|.*%[2]s.*#%[1]s\b)`, regexp.QuoteMeta(id), name), result.Explain())
	}
	for _, element := range result.Signatures[0].Elements {
		got = append(got, element.Local)
	}
	assert.Equal(t, want, got)
}

// signerFile returns the certificate that the manifest names, or else pins the one in the message.
func signerFile(t *testing.T, e corpus.Entry) string {
	if e.Certificate != "" {
		return testenv.Corpus(t, e.Certificate)
	}
	doc := tree(t, string(corpus.Read(t, e.File)))
	token := cmp.Or(doc.FindElement("//BinarySecurityToken"), doc.FindElement("//KeyIdentifier"))
	require.NotNil(t, token)
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(token.Text()), ""))
	require.NoError(t, err)
	if strings.Contains(e.Expected, "PKIPath") {
		var chain []asn1.RawValue
		_, err := asn1.Unmarshal(der, &chain)
		require.NoError(t, err)
		der = chain[len(chain)-1].FullBytes
	}
	file := filepath.Join(t.TempDir(), "signer.pem")
	require.NoError(t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	return file
}

func tree(t *testing.T, message string) *etree.Document {
	doc := etree.NewDocument()
	require.NoError(t, doc.ReadFromString(message))
	return doc
}

// changeBody adds an attribute, which suits an empty Body too. A receipt
// may quote another envelope in its Header, so it takes the last Body.
func changeBody(t *testing.T, message string) string {
	found := regexp.MustCompile(`<[\w-]+:Body\b`).FindAllStringIndex(message, -1)
	require.NotEmpty(t, found)
	at := found[len(found)-1][1]
	return message[:at] + ` added="1"` + message[at:]
}

func TestUsername(t *testing.T) {
	eachFile(t, "username", func(t *testing.T, e corpus.Entry) {
		message, user, password := usernameMessage(t, e)
		verify := func(password string, at time.Time) harness.Outcome {
			args := []string{"verify", "--auth", "username-digest", "--user", user, "--at", at.Format(time.RFC3339)}
			return harness.Soapauth(t, message, args, "SOAPAUTH_PASSWORD="+password)
		}
		hashed := strings.Contains(e.Expected, "ONLY with the raw SHA-1")
		if hashed {
			requireRefused(t, verify(password, e.Clock), "invalid credentials")
		} else {
			outcome := verify(password, e.Clock)
			require.Zero(t, outcome.Status, outcome.Stderr)
			requireRefused(t, verify(password+"x", e.Clock), "invalid credentials")
			requireRefused(t, verify(password, e.Clock.Add(time.Hour)), "expired")
		}

		users, err := identity.NewMemory(identity.User{Name: user, Password: password})
		require.NoError(t, err)
		server := &wss.Server{HashPassword: hashed, Require: wss.Require{Actions: []wss.Action{wss.UsernameDigest}}}
		result, err := validate(t, server, wsauth.Environment{Handler: identity.CallbackHandler(users)}, e.Clock, message)
		require.NoError(t, err)
		assert.Equal(t, user, result.User)
	})
}

// usernameMessage returns the entry's envelope, or builds one around its four values.
func usernameMessage(t *testing.T, e corpus.Entry) (message, user, password string) {
	text := string(corpus.Read(t, e.File))
	if path.Ext(e.File) == ".xml" {
		login := regexp.MustCompile(`digest matches: user (\w+), password (\w+)`).FindStringSubmatch(e.Expected)
		require.NotNil(t, login, e.Expected)
		return text, login[1], login[2]
	}
	fields := strings.Fields(text)
	require.Len(t, fields, 8)
	require.Equal(t, []string{"nonce_base64", "created", "password", "digest"}, fields[:4])
	const oasis = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	return fmt.Sprintf(`<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Header>
<Security xmlns="%[1]swssecurity-secext-1.0.xsd"><UsernameToken><Username>ann</Username>
<Password Type="%[1]susername-token-profile-1.0#PasswordDigest">%[2]s</Password><Nonce>%[3]s</Nonce>
<Created xmlns="%[1]swssecurity-utility-1.0.xsd">%[4]s</Created></UsernameToken></Security>
</s:Header><s:Body><ping/></s:Body></s:Envelope>`, oasis, fields[7], fields[4], fields[5]), "ann", fields[6]
}

// validate uses the library, for what the command neither sets nor prints.
func validate(t *testing.T, server *wss.Server, env wsauth.Environment, at time.Time, message string) (*wss.Result, error) {
	env.Now = func() time.Time { return at }
	auth, err := server.Initialize(wsauth.ModuleConfig{Environment: env.WithDefaults(), RequestPolicy: &wsauth.MessagePolicy{}})
	require.NoError(t, err)
	request, err := soap.Parse([]byte(message))
	require.NoError(t, err)
	info, caller := &wsauth.MessageInfo{Request: request}, &wsauth.Subject{}
	_, err = auth.ValidateRequest(t.Context(), info, caller, &wsauth.Subject{})
	return wss.ResultOf(caller), cmp.Or(err, info.Cause)
}

func requireRefused(t *testing.T, outcome harness.Outcome, cause string) {
	t.Helper()
	require.Equal(t, 1, outcome.Status, outcome.Stderr)
	require.Regexp(t, cause, outcome.Stderr)
}
