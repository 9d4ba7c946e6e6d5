package servlet_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/serverctx/servlet/httpauth"
)

func TestTheLogShowsANameWithAColonOnceItAuthenticates(t *testing.T) {
	users, err := identity.NewMemory(identity.User{Name: "urn:ann", Password: "right"})
	require.NoError(t, err)
	for user, want := range map[string]string{"urn:ann": "caller=urn:ann ", "ann:hunter2": "claimed=ann:*** "} {
		var log strings.Builder
		logger := slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
		handler, err := servlet.Protect(http.NotFoundHandler(), servlet.Config{Users: users, Logger: logger}, &httpauth.Digest{Realm: "r"})
		require.NoError(t, err)
		server := httptest.NewServer(handler)
		client := &http.Client{Transport: &clientctx.HTTPDigest{User: user, Password: "right"}}
		if response, err := client.Get(server.URL); err == nil {
			require.NoError(t, response.Body.Close())
		}
		server.Close()
		assert.Contains(t, log.String(), want)
		assert.NotContains(t, log.String(), "hunter2")
	}
}
