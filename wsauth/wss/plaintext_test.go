package wss_test

import (
	"testing"

	"github.com/soapauth/soapauth/wsauth/wss"
)

func TestOnlyTheParentOfACiphertextSignsAPrefixByUsingIt(t *testing.T) {
	s := confNewSealer(confGCM, confOAEP)
	between := func(before, after string) string {
		body := confBody(before + s.content("<q:Pay/>") + after)
		message := confEnvelope("", confByAlice().sign(confRef("#body", body))+s.key("data"), body)
		return confEdit(message, "<s:Envelope", `<s:Envelope xmlns:q="urn:admin"`)
	}
	const start, end = `<q:a xmlns:q="urn:shop">`, `</q:a>`
	notSigned := confRefusal{wss.ErrNotSigned, "FailedCheck"}
	confCases{
		"the parent":       {message: between(start, end)},
		"the grandparent":  {between(start+"<b>", "</b>"+end), notSigned},
		"a sibling":        {between(start+end, ""), notSigned},
		"an empty sibling": {confEdit(between(start+end, ""), start+end, `<q:a xmlns:q="urn:shop"/>`), notSigned},
	}.run(t, confServer("sign"))
}
