package wss_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func TestExplainFindsTheCause(t *testing.T) {
	for _, c := range []struct {
		want, from, to string
		change         func(*parties)
	}{
		{want: "re-indented", from: "<o:item>", to: "\n  <o:item>"},
		{want: "re-indented", from: "<ds:SignatureMethod", to: "\n  <ds:SignatureMethod"},
		{want: "line ends", from: "&#xD;", to: "\r"},
		{want: "| <s:Body", from: "tea", to: "gin"},
		{want: "****</wsse:Password>", from: ">alice<", to: ">bob<"},
		{want: "1h0m0s ahead of ours", change: func(p *parties) { p.client.ClockOffset = time.Hour }},
		{want: "unsigned Body", change: func(p *parties) { p.client.Send.Signed.Timestamp = true }},
		{want: "add its certificate", change: func(p *parties) { p.server.Trust = testpki.Shared().Server.Trust() }},
	} {
		p := newParties(t, "timestamp,username-text,sign")
		if p.server.Explain = true; c.change != nil {
			c.change(p)
		}
		wire := p.secure(t, strings.Replace(orderMessage, "tea", "tea&#xD;\n", 1))
		_, _, err := p.validate(t, strings.Replace(wire, c.from, c.to, 1))
		assert.Contains(t, wss.Explain(err), c.want)
		assert.NotContains(t, wss.Explain(err), "cc&amp;li")
		assert.NotContains(t, fmt.Sprintf("%v %+v %#v", err, err, err), "<s:Body")
	}
}

func TestExplainFindsAChangeOfIndentation(t *testing.T) {
	const indented = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">
  <s:Body>
    <order>
      <item>tea</item>
    </order>
  </s:Body>
</s:Envelope>`
	p := newParties(t, "timestamp,sign")
	p.server.Explain = true
	wire := p.secure(t, indented)
	_, _, err := p.validate(t, strings.ReplaceAll(wire, "  ", "\t"))
	assert.Contains(t, wss.Explain(err), `re-indented after signing (it fits indented by "  ")`)
	_, _, err = p.validate(t, strings.Replace(wire, "tea", "gin", 1))
	assert.Contains(t, wss.Explain(err), "changed after signing")
	assert.NotContains(t, wss.Explain(err), "re-indented")
}

func TestExplainTriesDigestsOnlyOnRequest(t *testing.T) {
	p := newParties(t, "username-digest")
	p.client.HashPassword = true
	wire := p.secure(t, orderMessage)
	_, _, err := p.validate(t, wire)
	assert.NotContains(t, wss.Explain(err), "HashPassword")
	p.server.Explain = true
	_, _, err = p.validate(t, wire)
	assert.Contains(t, wss.Explain(err), "HashPassword")
	p.server.HashPassword = true
	_, subject, err := p.validate(t, wire)
	require.NoError(t, err)
	assert.Contains(t, wss.ResultOf(subject).Explain(), `UsernameToken of "alice" (username-digest): ok`)
}
