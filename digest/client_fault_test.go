package digest_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

func TestMutualClientSaysWhichFaultCame(t *testing.T) {
	outage := strings.NewReplacer("s:Client", "s:Server", ">no<", ">the store is down<").Replace(faultBody)
	for _, c := range []struct {
		header, body, want string
		refused            bool
	}{
		{"", outage, "the store is down", false},
		{entry{Realm: realm}.as("BasicChallenge"), faultBody, "asks for Basic", true},
	} {
		server := &standIn{t: t, reply: func(message) (string, string) { return c.header, c.body }}
		err := dial(t, server, mutualAdmin()).fails(t, wsauth.ErrServerNotAuthenticated)
		assert.ErrorContains(t, err, c.want)
		assert.NotContains(t, err.Error(), "did not authenticate")
		assert.Equal(t, c.refused, errors.Is(err, wsauth.ErrRefused))
		var fault *soap.Fault
		require.ErrorAs(t, err, &fault)
	}

	server := &standIn{t: t, reply: func(message) (string, string) { return "", pong }}
	assert.ErrorContains(t, dial(t, server, mutualAdmin()).fails(t, wsauth.ErrServerNotAuthenticated), "did not authenticate")
}
