package wss_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// A holder of captured ciphertext can change all that surrounds it. Whichever
// refusal would come next, it must not show whether a guess was right.
func TestTheFaultDoesNotDependOnThePlaintext(t *testing.T) {
	const secret = `<o:Pay xmlns:o="urn:orders" Id="secret"><o:sum>10</o:sum></o:Pay>`
	s := confNewSealer(confGCM, confOAEP)
	key, data := s.key("data"), s.content(secret)
	stale := confStamp(confTime(confNow().Add(-time.Hour)), "")
	stranger := confSigner{by: testpki.SelfSigned("x", nil)}.sign(confRef("#body", confBody(secret)))
	for name, c := range map[string]struct {
		actions, security string
		want              confRefusal
	}{
		"stale":           {"encrypt", stale + key, confExpired},
		"no Timestamp":    {"timestamp,encrypt", key, confMissing},
		"no Signature":    {"sign,encrypt", key, confNotSigned},
		"untrusted":       {"sign,encrypt", key + stranger, confUntrusted},
		"unknown token":   {"encrypt", key + "<x/>", confRefusal{wss.ErrUnsupportedToken, "FailedCheck"}},
		"wrong password":  {"username-text,encrypt", key + confToken("admin", confText("no")), confRefusal{wsauth.ErrInvalidCredentials, "FailedCheck"}},
		"wrong signature": {"sign,encrypt", key + confByAlice().sign(confRef("#body", confBody(confOther))), confBadSignature},
	} {
		t.Run(name, func(t *testing.T) {
			post := func(headers, security, content string) *confCall {
				return confServe(confServer(c.actions)).post(confEnvelope(headers, security, confBody(content)))
			}
			wrong := post(`<g Id="other"/>`, c.security, data).refused(t, c.want)
			right := post(`<g Id="secret"/>`, c.security, data).refused(t, confRefusal{wss.ErrDuplicateID, c.want.code})
			deep := post("", c.security, strings.Repeat("<a>", 251)+s.content("<a><a><a><a/></a></a></a>")+strings.Repeat("</a>", 251))
			otherKey := strings.Replace(c.security, key, confSealer{s.cipher, s.transport, s.secret[:5]}.key("data"), 1)
			for _, call := range []*confCall{right, deep, post("", otherKey, data)} {
				assert.Equal(t, wrong.answer, call.answer, "cause: %v", call.cause)
			}
		})
	}
}
