package gateway

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
)

var claimsAnn = strings.Replace(envelope, "<s:Body>", `<s:Header><w:Security xmlns:w="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd">`+
	`<w:UsernameToken><w:Username>ann</w:Username></w:UsernameToken></w:Security></s:Header><s:Body>`, 1)

func TestAClaimedNameDoesNotReachTheUpstream(t *testing.T) {
	u := newUpstream(t, answer)
	require.Equal(t, 200, start(t, "--upstream", u.URL, "--require", "username-only").post("/", claimsAnn).Code)
	got, body := u.last(t)
	assert.Empty(t, got.Header.Get(userHeader))
	assert.NotContains(t, body, "ann")
}

func TestACallersSecurityHeaderIsNotSigned(t *testing.T) {
	for _, setting := range []string{"security-first=true", "draft=2002/12", "bare-signature=true"} {
		u := newUpstream(t, answer)
		f := start(t, append(keyFlags(t, testpki.Shared().Client), "--upstream", u.URL, "--send", "sign", "--response-auth", "none", "--set", setting)...)
		f.post("/", claimsAnn)
		require.Zero(t, u.count(), setting)
		assert.Contains(t, f.log.String(), "has a Security header")
		require.Equal(t, 200, f.post("/", envelope).Code)
	}
}

func TestAnUnsignedFaultIsMarked(t *testing.T) {
	reply := strings.Replace(envelope, `<o:list xmlns:o="urn:orders">text</o:list>`,
		`<s:Fault><faultcode>s:Server</faultcode><faultstring>no</faultstring><detail>sold out</detail></s:Fault>`, 1)
	u := newUpstream(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/xml")
		w.WriteHeader(http.StatusInternalServerError)
		_, _ = io.WriteString(w, reply)
	})
	args := []string{"--upstream", u.URL, "--send", "timestamp", "--response-auth", "sign", "--trust", write(t, string(testpki.Shared().Server.CertPEM()))}
	closed := start(t, args...).post("/", envelope)
	assert.Equal(t, http.StatusBadGateway, closed.Code)
	assert.NotContains(t, closed.Body.String(), "sold out")

	open := start(t, append(args, "--set", "allow-unsigned-fault=true")...).post("/", envelope)
	assert.Equal(t, "unauthenticated", open.Header().Get(faultHeader))
	assert.Contains(t, open.Body.String(), "sold out")
}

func TestALoginEntryDoesNotLookUpAClaimedName(t *testing.T) {
	u := newUpstream(t, answer)
	file := func(rule string) string {
		return write(t, `version: 1
stores: {staff: {memory: {ann: {groups: admins}}}}
login: {all: [{store: staff}]}
applications:
  orders: {path: /, upstream: "`+u.URL+`", login: all, require: {wss: {request: [username-only]}}, rule: `+rule+`}
`)
	}
	_, err := tryStart(t, "--config", file("authenticated"))
	require.ErrorContains(t, err, "these modules name none")

	require.Equal(t, 200, start(t, "--config", file("anonymous")).post("/", claimsAnn).Code)
	got, _ := u.last(t)
	assert.Empty(t, got.Header.Get(userHeader)+got.Header.Get(groupsHeader))
}
