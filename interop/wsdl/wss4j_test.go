//go:build interop

package wsdl_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

var errCaptured = errors.New("captured")

// capture keeps a request in place of sending it.
type capture struct{ strings.Builder }

func (c *capture) RoundTrip(r *http.Request) (*http.Response, error) {
	_, err := io.Copy(c, r.Body)
	return nil, errors.Join(errCaptured, err, r.Body.Close())
}

// The driver demands the actions and verifies all that it finds. It does not
// read the policy itself.
func TestWSS4JAcceptsWhatPoliciesMakeUsSend(t *testing.T) {
	set, keys, peer := testpki.Shared(), t.TempDir(), harness.StartPeer(t, "wss4j")
	require.NoError(t, set.WriteDir(keys))
	credentials := policy.Credentials{
		User: "alice", Password: "secret", Key: set.Client.Pair(), Peer: set.Server.Cert, Allow: wss.Legacy{SHA1: true, UnsignedCBC: true},
	}
	const ut, x509, signature = "cxf-oasis-ut-examples.wsdl", "cxf-oasis-x509-examples.wsdl", "cxf-x509-signature.wsdl"
	for _, c := range [][3]string{
		{"cxf-ut-transport.wsdl", "", "timestamp,username-text"},
		{ut, "DoubleItPlaintextBinding", "username-text"},
		{ut, "DoubleItDigestBinding", "username-digest"},
		{ut, "DoubleItTLSSupportingBinding", "timestamp,username-text"},
		{ut, "DoubleItAsymmetricSESupportingBinding", "timestamp,username-text,sign,encrypt"},
		{ut, "DoubleItAsymmetricEncrSupportingBinding", "username-digest,encrypt"},
		{x509, "DoubleItAsymmetricSignEncryptBinding", "timestamp,sign,encrypt"},
		{x509, "DoubleItAsymmetricProtectTokensBinding", "timestamp,sign,encrypt"},
		{signature, "DoubleItAsymmetricSignatureBinding", "timestamp,sign"},
		{signature, "DoubleItAsymmetricSignatureSP11Binding", "timestamp,sign"},
		{signature, "DoubleItAsymmetricEncryptionBinding", "encrypt"},
		{signature, "DoubleItAsymmetricSignatureEncryptionBinding", "sign,encrypt"},
	} {
		t.Run(c[0]+"/"+c[1], func(t *testing.T) {
			sent := firstRequest(t, c[0], c[1], credentials)
			check := func(message, password string) harness.Outcome {
				return peer.Run(t, message, []string{"check", "--keys", keys, "--user", "alice", "--password", password, "--actions", c[2]})
			}
			outcome := check(sent, "secret")
			require.Zero(t, outcome.Status, outcome.Stderr)
			assert.Contains(t, outcome.Stdout, "the payload")
			if forged := strings.Replace(sent, "the payload", "another", 1); strings.Contains(c[2], "username") || forged != sent {
				assert.Equal(t, 1, check(forged, "wrong").Status)
			}
		})
	}
}

// firstRequest returns what a client sends for the first operation of a binding.
func firstRequest(t *testing.T, file, name string, credentials policy.Credentials) string {
	t.Helper()
	defs, sent := parse(t, file), &capture{}
	binding, err := defs.Binding(name)
	require.NoError(t, err)
	policies, err := policy.Read(defs, binding)
	require.NoError(t, err)
	transport, err := clientctx.NewTransport(sent, policies.Client(credentials))
	require.NoError(t, err)
	op := binding.Operations[0]
	envelope := `<s:Envelope xmlns:s="` + binding.Version.Namespace() + `"><s:Body><` + op.Name + ` xmlns="` + op.Element.Space + `">the payload</` + op.Name + `></s:Body></s:Envelope>`
	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "https://localhost/", strings.NewReader(envelope))
	require.NoError(t, err)
	_, err = transport.RoundTrip(r) //nolint:bodyclose // There is no response.
	require.ErrorIs(t, err, errCaptured)
	return sent.String()
}
