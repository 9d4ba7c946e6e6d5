package console_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/cmd/internal/echo"
)

func TestCompare(t *testing.T) {
	f := newFixture(t, &echo.ConsoleConfig{})
	good, plain := basicEnvelope(password), envelope(soap11, "", hello)

	answer := f.order("compare", order{"good": good, "mine": plain})
	f.read(answer)
	assert.Contains(t, answer.Body.String(), `"differences":[{"topic":"soap-auth","good":"Basic (BasicAuth)","mine":"none"}]`)
	assert.Contains(t, f.order("compare", order{"good": good, "mine": good}).Body.String(), `"differences":[]`)
	assert.Empty(t, f.get("calls").Calls)

	answer = f.order("compare", order{"good": good, "mine": basicEnvelope("a&" + password + ";")})
	assert.Equal(t, http.StatusBadRequest, answer.Code)
	assert.Contains(t, answer.Body.String(), "Your message can't be read: line 1")
	assert.NotContains(t, answer.Body.String(), password)
	assert.Equal(t, http.StatusUnsupportedMediaType, f.serve(request(http.MethodPost, "/console/compare", "text/plain", "{}")).Code)
}
