//go:build interop

package corpus_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/interop/corpus"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

var securityAndIDs = regexp.MustCompile(`(?s)<\w+:Security[\s>].*?</\w+:Security>|\s\w+:Id="[^"]*"`)

const inspectedEnvelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Header>%s</s:Header><s:Body><ping/></s:Body></s:Envelope>`

// tokenFrom puts the values of a .tsv file into an envelope.
func tokenFrom(table string) string {
	const oasis = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	cells := strings.Fields(table)[4:]
	return fmt.Sprintf(inspectedEnvelope, `<o:Security xmlns:o="`+oasis+`wssecurity-secext-1.0.xsd"><o:UsernameToken><o:Username>ann</o:Username>`+
		`<o:Password Type="`+oasis+`username-token-profile-1.0#PasswordDigest">`+cells[3]+`</o:Password>`+
		`<o:Nonce EncodingType="`+oasis+`soap-message-security-1.0#Base64Binary">`+cells[0]+`</o:Nonce>`+
		`<Created xmlns="`+oasis+`wssecurity-utility-1.0.xsd">`+cells[1]+`</Created></o:UsernameToken></o:Security>`)
}

func TestInspectReproducesTheCorpus(t *testing.T) {
	dir, binary := t.TempDir(), harness.Binary(t, "soapauth")
	pki := testpki.Shared()
	require.NoError(t, pki.WriteDir(dir))
	save := func(name, text string) {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	shell := func(t *testing.T, line string) string {
		t.Helper()
		cmd := exec.Command("sh", "-c", line)
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "SOAPAUTH_PASSWORD=broccoli", "SOAPAUTH_TOKEN=x", "PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH"))
		return harness.Output(t, cmd)
	}
	type report struct {
		Flags, Credentials, Unreproduced []string
		Command, YAML, Go                string
	}
	var functions string
	inspect := func(t *testing.T, message string) (r report) {
		save("good.xml", message)
		require.NoError(t, json.Unmarshal([]byte(shell(t, "soapauth inspect --json good.xml")), &r))
		assert.Empty(t, r.Unreproduced)
		save("config.yaml", r.YAML)
		shell(t, "soapauth check config.yaml")
		functions += "func _() (_ http.RoundTripper, err error) {\n{\n" + r.Go + "return transport, err\n}\n}\n"
		return r
	}

	for _, e := range slices.Concat(corpus.Entries(t, "signed"), corpus.Entries(t, "username")) {
		message := string(corpus.Read(t, e.File))
		switch path.Ext(e.File) {
		case ".pem":
			continue
		case ".tsv":
			message = tokenFrom(message)
		}
		t.Run(path.Base(e.File), func(t *testing.T) {
			r := inspect(t, message)
			bare := securityAndIDs.ReplaceAllString(message, "")
			// One Body uses a prefix that it never declares, which secure refuses.
			save("request.xml", strings.Replace(bare, "<bzzz:Body", `<bzzz:Body xmlns:ws="urn:ws"`, 1))
			secure := exec.Command(binary, slices.Concat([]string{"secure"}, r.Flags, r.Credentials, []string{"request.xml"})...)
			secure.Dir, secure.Env = dir, append(os.Environ(), "SOAPAUTH_PASSWORD=broccoli")
			save("mine.xml", harness.Output(t, secure))
			t.Log(shell(t, "soapauth inspect good.xml mine.xml"))
			shell(t, r.Command+" | soapauth inspect good.xml -")
			assert.Contains(t, shell(t, "! soapauth inspect good.xml request.xml"), "1. Security headers")
		})
	}

	// The corpus lacks these mechanisms, whose YAML and Go must hold too.
	assertion, err := (&saml.Issuer{Name: "sts", Key: pki.Server.Pair()}).Issue(saml.Claims{Subject: "ann", Audiences: []string{"urn:shop"}})
	require.NoError(t, err)
	save("assertion.xml", string(assertion))
	save("request.xml", fmt.Sprintf(inspectedEnvelope, ""))
	inspect(t, shell(t, "soapauth secure --auth saml,encrypt,sign --assertion assertion.xml --key client.key --cert client.pem --peer-cert server.pem request.xml"))
	for scheme, entry := range map[string]string{
		"Basic":  `<BasicAuth xmlns="http://soap-authentication.org/basic/2001/10/"/>`,
		"Digest": `<ClientAuth xmlns="http://soap-authentication.org/2002/01/"><ClientNonce/></ClientAuth>`,
		"Bearer": `<InitChallenge xmlns="http://soap-authentication.org/digest/2001/10/"/>`,
	} {
		inspect(t, "Authorization: "+scheme+" x\n\n"+fmt.Sprintf(inspectedEnvelope, entry))
		inspect(t, "Authorization: "+scheme+" x\n\n"+fmt.Sprintf(inspectedEnvelope, ""))
	}

	source := "package printed\nimport (\n\"crypto/x509\"\n\"net/http\"\n\"time\"\n"
	for _, name := range strings.Fields("clientctx digest soap wsauth/basic wsauth/keys wsauth/wss wsauth/wss/saml") {
		source += `"github.com/soapauth/soapauth/` + name + "\"\n"
	}
	save("printed.go", source+")\nvar (\nuser, password, token string\nkey *keys.Pair\nrecipient *x509.Certificate\nassertion saml.Source\n)\n"+functions)
	harness.Output(t, exec.Command("go", "build", filepath.Join(dir, "printed.go")))
}
