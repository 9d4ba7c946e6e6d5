package cli_test

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/cmd/internal/cli"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/sample"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func TestInspectReproducesEachShape(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("SOAPAUTH_PASSWORD", "broccoli")
	save := func(name, text string) { require.NoError(t, os.WriteFile(name, []byte(text), 0o600)) }
	run := func(t *testing.T, status int, args ...string) string {
		t.Helper()
		var stdout, stderr strings.Builder
		root := cli.Command()
		root.SetOut(&stdout)
		root.SetErr(&stderr)
		require.Equal(t, status, command.RunWith(root, args), "%v\n%s%s", args, &stdout, &stderr)
		require.True(t, status != 0 || stderr.Len() == 0, "%v\n%s", args, &stderr)
		return stdout.String()
	}
	pki := testpki.Shared()
	require.NoError(t, pki.WriteDir("."))
	for name, claims := range map[string]saml.Claims{"assertion.xml": {Method: saml.SenderVouches}, "holder.xml": {Holder: pki.Client.Cert}} {
		claims.Subject, claims.Audiences = "ann", []string{"urn:shop"}
		assertion, err := (&saml.Issuer{Name: "sts", Key: pki.Server.Pair()}).Issue(claims)
		require.NoError(t, err)
		save(name, string(assertion))
	}
	save("bare.xml", `<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Header><Account xmlns="urn:a,b"><Pin>1</Pin></Account>`+
		`<To xmlns="http://www.w3.org/2005/08/addressing">urn:shop</To></s:Header><s:Body><o:order xmlns:o="urn:shop"><card>4</card></o:order></s:Body></s:Envelope>`)
	const key, peer = " --key client.key --cert client.pem", " --peer-cert server.pem"
	var earlier []string
	for i, shape := range []string{
		"timestamp",
		"timestamp --set lifetime=90s",
		"timestamp --set whole-seconds=true",
		"timestamp --set role=urn:gateway",
		"timestamp --set numeric-must-understand=true",
		"timestamp --set omit-must-understand=true",
		"timestamp --set security-first=true",
		"timestamp --set include-certificate=true" + key,
		"username-text --user ann",
		"username-text --user ann --set text-nonce=true",
		"username-only --user ann",
		"timestamp,username-digest --user ann",
		"timestamp,username-digest --user ann --set layout=timestamp-last",
		"timestamp,username-digest,sign --user ann --set draft=2002/12" + key,
		"sign" + key,
		"sign --key-ref ski" + key,
		"sign --key-ref thumbprint" + key,
		"sign --key-ref pkipath" + key,
		"sign --key-ref issuer-serial" + key,
		"sign --key-ref x509-data" + key,
		"sign --key-ref x509-data-reference" + key,
		"sign --key-ref x509-identifier" + key,
		"sign --sig-alg rsa-pss-sha384" + key,
		"sign --digest-alg sha1" + key,
		"sign --set bare-signature=true" + key,
		"sign --set inclusive-canonicalization=true" + key,
		"sign --set inclusive-prefixes=s,#default" + key,
		"sign --set signed=body,certificate" + key,
		"sign --set signed=body,certificate --set dereference-certificate=true --key-ref ski" + key,
		"sign --set signed={urn:a,b}Account" + key,
		"sign --set signed=Body/{urn:shop}order/card,Header/{urn:a,b}Account/{urn:a,b}Pin" + key,
		"timestamp,sign,endorse --set endorsed=body --set endorsing-reference=thumbprint" + key,
		"encrypt" + peer,
		"encrypt --cipher tripledes-cbc --key-transport rsa-1_5 --peer-ref bst" + peer,
		"encrypt --key-transport rsa-oaep-sha256" + peer,
		"encrypt --set encrypted=Body/{urn:shop}order/card/node()" + peer,
		"timestamp,sign,encrypt" + key + peer,
		"timestamp,encrypt,sign" + key + peer,
		"timestamp,encrypt,sign --set layout=strict" + key + peer,
		"saml --assertion assertion.xml",
		"saml,sign --assertion assertion.xml" + key,
		"saml,sign --assertion assertion.xml --set assertion-by-id=true" + key,
		"saml,sign --assertion holder.xml" + key,
	} {
		t.Run(shape, func(t *testing.T) {
			good := "good" + strings.Repeat("+", i)
			save(good, run(t, 0, strings.Fields("secure bare.xml --auth "+shape)...))
			var report sample.Report
			require.NoError(t, json.Unmarshal([]byte(run(t, 0, "inspect", "--json", good)), &report))
			assert.Empty(t, report.Unreproduced)
			if at := slices.Index(report.Credentials, "assertion.xml"); strings.Contains(shape, "holder.xml") {
				report.Credentials[at] = "holder.xml"
			}
			save("mine.xml", run(t, 0, slices.Concat([]string{"secure", "bare.xml"}, report.Flags, report.Credentials)...))
			assert.Contains(t, run(t, 0, "inspect", good, "mine.xml"), "No difference")
			save("config.yaml", report.YAML)
			assert.Contains(t, run(t, 0, "check", "config.yaml"), "sends credentials")
			assert.NotContains(t, run(t, 0, "inspect", good), "broccoli")
			for _, other := range earlier {
				assert.Contains(t, run(t, 1, "inspect", other, good), "could matter")
			}
			earlier = append(earlier, good)
		})
	}
	run(t, 2, "inspect", "client.pem")
	run(t, 2, "inspect", "bare.xml", "absent.xml")
	run(t, 2, "inspect", "-", "-")
}
