package gateway

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
)

func TestServiceLearnsTheIssuerAndOfMissingGroups(t *testing.T) {
	key, now := testpki.ECDSA(), time.Now().Unix()
	public, err := json.Marshal(jose.JSONWebKey{Key: key.Public()})
	require.NoError(t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil)
	require.NoError(t, err)
	t.Setenv("MP_JWT_VERIFY_ISSUER", "zoë")
	t.Setenv("MP_JWT_VERIFY_PUBLICKEY_ALGORITHM", "ES256")
	t.Setenv("MP_JWT_VERIFY_PUBLICKEY", string(public))
	service := newUpstream(t, answer)
	forged := []string{"X-Soapauth-Issuer", "forged", "X-Soapauth-Groups-Incomplete", "forged"}

	f := start(t, "--require", "jwt", "--upstream", service.URL)
	for overage, want := range map[bool][]string{true: {"true"}, false: nil} {
		signed, err := signer.Sign(fmt.Appendf(nil, `{"iss":"zoë","iat":%d,"exp":%d,"upn":"ann","hasgroups":%t}`, now, now+600, overage))
		require.NoError(t, err)
		token, err := signed.CompactSerialize()
		require.NoError(t, err)
		require.Equal(t, http.StatusOK, f.post("/", envelope, append(forged, "Authorization", "Bearer "+token)...).Code)
		r, _ := service.last(t)
		assert.Equal(t, []string{"zo%C3%AB"}, r.Header.Values("X-Soapauth-Issuer"))
		assert.Equal(t, want, r.Header.Values("X-Soapauth-Groups-Incomplete"))
	}

	require.Equal(t, http.StatusOK, withAnn(t, service.URL, "--require", "basic").post("/", fromAnn, forged...).Code)
	r, _ := service.last(t)
	assert.Empty(t, r.Header.Values("X-Soapauth-Issuer"))
}
