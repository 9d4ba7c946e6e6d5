//go:build interop

// Package jwt tests the bearer mechanism against tokens made by PyJWT.
package jwt

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/jwt"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/bearer"
	"github.com/soapauth/soapauth/wsauth"
)

func TestPyJWT(t *testing.T) {
	made := harness.JSON[struct {
		PEM, JWKS string
		Tokens    map[string]string
	}](t, exec.Command("/usr/bin/python3", "tokens.py"))
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, made.JWKS) }))
	defer issuer.Close()
	file := filepath.Join(t.TempDir(), "key.pem")
	require.NoError(t, os.WriteFile(file, []byte(made.PEM), 0o600))
	app := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, jwt.FromContext(r.Context()), wsauth.Caller(r.Context()).Groups())
	})

	for location, es256 := range map[string]error{issuer.URL: nil, file: jwt.ErrUnknownKey} {
		env := map[string]string{
			"MP_JWT_VERIFY_PUBLICKEY_LOCATION": location, "MP_JWT_VERIFY_PUBLICKEY_ALGORITHM": "RS256,ES256",
			"MP_JWT_VERIFY_ISSUER": "https://issuer", "MP_JWT_VERIFY_AUDIENCES": "shop",
		}
		mechanism, err := bearer.FromEnv(func(name string) (string, bool) { value, ok := env[name]; return value, ok })
		require.NoError(t, err)
		var cause error
		handler, err := servlet.Protect(app, servlet.Config{Observe: func(_ context.Context, e serverctx.Event) { cause = e.Cause }}, mechanism)
		require.NoError(t, err)
		for name, want := range map[string]error{
			"RS256": nil, "ES256": es256, "none": jwt.ErrAlgorithm, "HMAC": jwt.ErrAlgorithm, "RS512": jwt.ErrAlgorithm,
			"stranger": jwt.ErrSignature, "jwk": jwt.ErrSignature, "crit": wsauth.ErrMalformed,
			"expired": wsauth.ErrExpired, "early": wsauth.ErrExpired, "endless": wsauth.ErrMalformed,
			"issuer": jwt.ErrIssuer, "audience": jwt.ErrAudience, "oversized": wsauth.ErrMalformed,
		} {
			require.NotEmpty(t, made.Tokens[name])
			r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
			r.Header.Set("Authorization", "Bearer "+made.Tokens[name])
			handler.ServeHTTP(w, r)
			assert.ErrorIs(t, cause, want, name)
			if want == nil {
				assert.Equal(t, "Zoë [admin]", w.Body.String(), name)
				continue
			}
			assert.Equal(t, http.StatusUnauthorized, w.Code, name)
			assert.Equal(t, `Bearer realm="soapauth", error="invalid_token"`, w.Header().Get("WWW-Authenticate"), name)
		}
	}
}
