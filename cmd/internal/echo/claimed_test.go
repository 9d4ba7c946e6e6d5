package echo

import (
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAPasswordInANameReachesNeitherLogNorConsole(t *testing.T) {
	const name = "ann:hunter2"
	usernameToken := func(user string) string {
		return `<w:Security xmlns:w="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"><w:UsernameToken>` +
			`<w:Username>` + user + `</w:Username><w:Password>other</w:Password></w:UsernameToken></w:Security>`
	}
	f := explainingFixture(t, &ConsoleConfig{DefaultUser: true})
	for mechanism, send := range map[string]func(){
		"Basic":         func() { f.postHeader("/basic", basicAuth(name, "other")) },
		"Digest":        func() { f.postHeader("/digest", clientAuth(name, f.nonce("/digest"), md5Hex("other"))) },
		"UsernameToken": func() { f.postHeader("/wss/username-text", usernameToken(name)) },
		"CDATA":         func() { f.postHeader("/wss/username-text", usernameToken("<![CDATA["+name+"]]>")) },
	} {
		send()
		_, page := f.lastCall()
		assert.Contains(t, f.log.String(), "claimed=ann:***", mechanism)
		assert.Contains(t, page, `"claimed":"ann:***"`, mechanism)
		assert.NotContains(t, f.log.String()+page, "hunter2", mechanism)
	}
	f.postHeader("/http/basic", "", "Basic "+base64.StdEncoding.EncodeToString([]byte(name+":other")))
	assert.Contains(t, f.log.String(), "claimed=ann ")
}
