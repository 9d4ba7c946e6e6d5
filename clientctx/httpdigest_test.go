package clientctx_test

import (
	"crypto"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

func TestHTTPDigestMutualReportsAnOutageAsOne(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fault := &soap.Fault{Code: soap.FaultReceiver, Reason: "the store is down"}
		_ = fault.Message(soap.V11).WriteResponse(w, http.StatusServiceUnavailable)
	}))
	defer server.Close()
	_, err := upload(t, &clientctx.HTTPDigest{User: "u", Mutual: true}, server.URL, "")
	require.ErrorIs(t, err, wsauth.ErrServerNotAuthenticated)
	assert.Regexp(t, "HTTP 503.*the store is down", err.Error())
	assert.NotContains(t, err.Error(), "did not authenticate")
	var fault *soap.Fault
	require.ErrorAs(t, err, &fault)
	assert.Equal(t, soap.FaultReceiver, fault.Code)
}

func TestHTTPDigestAnswersSessionVariants(t *testing.T) {
	for name, hash := range map[string]crypto.Hash{"MD5-sess": crypto.MD5, "SHA-256-sess": crypto.SHA256} {
		sum := func(parts ...string) string {
			h := hash.New()
			h.Write([]byte(strings.Join(parts, ":")))
			return fmt.Sprintf("%x", h.Sum(nil))
		}
		s := &httpScript{replies: []httpReply{asking(`Digest qop="auth",algorithm=` + name + `,nonce="+Upgraded+v1",charset=utf-8,realm="Digest"`)}}
		client := &clientctx.HTTPDigest{User: `CORP\ann`, Password: "secret", Base: s}
		for range 2 {
			_, err := upload(t, client, "https://a.test/", "")
			require.NoError(t, err)
		}
		require.Len(t, s.fields, 3)
		var clientNonces []string
		for _, field := range s.fields[1:] {
			credentials, err := httpchallenge.ParseCredentials(field)
			require.NoError(t, err)
			p := credentials.Params
			key := sum(sum(`CORP\ann`, "Digest", "secret"), "+Upgraded+v1", p["cnonce"])
			assert.Equal(t, sum(key, "+Upgraded+v1", p["nc"], p["cnonce"], "auth", sum("POST", "/")), p["response"])
			assert.Equal(t, name, p["algorithm"])
			clientNonces = append(clientNonces, p["cnonce"])
		}
		assert.Equal(t, clientNonces[0], clientNonces[1], "the session's key stays the same")
	}
}
