//go:build interop

package wss_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func TestEncryptedHeader(t *testing.T) {
	t.Parallel()
	set, keys, wss4j := testpki.Shared(), t.TempDir(), peer{harness.StartPeer(t, "wss4j2")}
	require.NoError(t, set.WriteDir(keys))
	parts := wss.Parts{Body: true, Headers: []soap.QName{{Space: "urn:echo", Local: "Note"}}}
	config := wsauth.ModuleConfig{Environment: wsauth.Environment{}.WithDefaults(), RequestPolicy: &wsauth.MessagePolicy{}, ResponsePolicy: &wsauth.MessagePolicy{}}
	call := func(t *testing.T, envelope string) *wsauth.MessageInfo {
		m, err := soap.Parse([]byte(envelope))
		require.NoError(t, err)
		return &wsauth.MessageInfo{Request: m}
	}

	for _, s := range []setup{"sign,encrypt --note outer", "encrypt,sign --note outer", "encrypt,sign --note inner"} {
		actions, err := wss.ParseActions(s.actions())
		require.NoError(t, err)
		for _, version := range []soap.Version{soap.V11, soap.V12} {
			plain := `<s:Envelope xmlns:s="` + version.Namespace() + `"><s:Header><e:Note xmlns:e="urn:echo">the note</e:Note></s:Header>` +
				`<s:Body><e:Echo xmlns:e="urn:echo"/></s:Body></s:Envelope>`
			requireHidden := func(t *testing.T, secured string) {
				require.Contains(t, secured, "EncryptedHeader")
				require.NotContains(t, secured, "the note")
			}
			t.Run(string(s)+"/to/"+version.String(), func(t *testing.T) {
				module := &wss.Client{Key: set.Client.Pair(), Send: wss.Send{Actions: actions, Signed: parts, Encrypted: parts, Recipient: set.Server.Cert}}
				client, err := module.Initialize(config)
				require.NoError(t, err)
				info := call(t, plain)
				_, err = client.SecureRequest(t.Context(), info, nil)
				require.NoError(t, err)
				secured := string(info.Request.Bytes())
				requireHidden(t, secured)
				assert.Contains(t, succeeded(t, wss4j.check(t, keys, s, secured)), "the note")
			})
			t.Run(string(s)+"/from/"+version.String(), func(t *testing.T) {
				secured := succeeded(t, wss4j.secure(t, keys, s+" --cipher aes256-gcm", plain))
				requireHidden(t, secured)
				module := &wss.Server{Key: set.Server.Pair(), Trust: set.CA.Trust(), Require: wss.Require{Actions: actions, Signed: parts, Encrypted: parts, InOrder: true}}
				server, err := module.Initialize(config)
				require.NoError(t, err)
				info := call(t, secured)
				_, err = server.ValidateRequest(t.Context(), info, new(wsauth.Subject), nil)
				require.NoError(t, err, secured)
				assert.Contains(t, string(info.Request.Bytes()), "the note")
			})
		}
	}
}
