package oidc

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAnEndpointWithAnEmptyPortIsRefused(t *testing.T) {
	with := func(url string) []Metadata {
		return []Metadata{{AuthorizationEndpoint: url}, {TokenEndpoint: url}, {JWKSURI: url}, {UserInfoEndpoint: url}, {EndSessionEndpoint: url}}
	}
	for _, m := range with("http://[::1]:/a") {
		assert.ErrorContains(t, m.checkEndpoints(), "empty port")
	}
	for _, m := range with("http://[::1]/a:") {
		assert.NoError(t, m.checkEndpoints())
	}
}
