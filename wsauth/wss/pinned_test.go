package wss_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

var update = flag.Bool("update", false, "write the pinned files anew")

// varying is what differs from run to run, and the URIs that only make the record long.
var varying = []struct {
	pattern *regexp.Regexp
	with    string
}{
	{regexp.MustCompile(`(?s)<saml\w*:Assertion .*</saml\w*:Assertion>`), "<Assertion/>"},
	{regexp.MustCompile(`(serial |SerialNumber>)\d+`), "${1}N"},
	{regexp.MustCompile(`http://[^" <]*[/-]([^/" <-]{3})`), "$1"},
	{regexp.MustCompile(`_\w{26,}|[0-9a-f]{24}`), "ID"},
	{regexp.MustCompile(`([>"])[A-Za-z0-9+/=]{22,}([<"])`), "${1}BASE64$2"},
	{regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+Z`), "TIME"},
	{regexp.MustCompile(`\(\d+ bytes\)|[\dhm.]+m?s ago`), "N"},
}

func pin(t *testing.T, file, record string) {
	for _, v := range varying {
		record = v.pattern.ReplaceAllString(record, v.with)
	}
	if *update {
		require.NoError(t, os.WriteFile(file, []byte(record), 0o644))
	}
	assert.Equal(t, string(confMust(os.ReadFile(file))), record, "if the change is meant, run this test with -update")
}

func everything(p *parties) {
	p.client.Send.Signed = wss.Parts{Body: true, Timestamp: true, UsernameToken: true, Certificate: true, Addressing: true, Headers: tenantHeader}
	p.client.Send.Encrypted = wss.Parts{Body: true, Timestamp: true, UsernameToken: true, Headers: tenantHeader}
	p.client.Send.RecipientReference = wss.BinarySecurityToken
}

var pinnedShapes = []struct {
	actions string
	set     func(*parties)
}{
	{"timestamp,username-digest", func(*parties) {}},
	{"username-text,encrypt", func(p *parties) { p.client.Send.KeyTransport, p.client.Send.TextNonce = wss.RSAOAEPSHA256, true }},
	{"timestamp,sign", func(p *parties) {
		p.client.Send.KeyReference, p.client.Send.Layout = wss.IssuerSerial, wss.TimestampLast
	}},
	{"timestamp,username-text,sign,encrypt", func(p *parties) {
		everything(p)
		p.client.Send.Encrypted.Signature = true
	}},
	{"timestamp,username-text,encrypt,sign", everything},
	{"timestamp,username-text,encrypt,sign,endorse", func(p *parties) {
		everything(p)
		p.client.Send.Layout, p.client.Send.Cipher, p.client.Send.EndorsingReference = wss.Strict, wss.AES128CBC, wss.Thumbprint
	}},
	{"timestamp,saml,sign", withAssertion},
	{"timestamp,sign,encrypt", func(p *parties) {
		p.server.Send = wss.Send{Actions: p.client.Send.Actions, SignatureConfirmation: true, KeyReference: wss.SubjectKeyID}
		p.client.Require, p.client.Trust = wss.Require{Actions: p.client.Send.Actions}, testpki.Shared().Server.Trust()
	}},
}

func TestTheWireIsPinned(t *testing.T) {
	var record strings.Builder
	for _, shape := range pinnedShapes {
		p := newParties(t, shape.actions)
		shape.set(p)
		wire, err := p.exchange(t)
		require.NoError(t, err)
		fmt.Fprintf(&record, "== %s\n%s\n", shape.actions, wire)
	}
	pin(t, "testdata/wire.txt", record.String())
}

func TestFaultsAndExplanationsArePinned(t *testing.T) {
	edit := func(pattern, with string) func(*parties, string) string {
		return func(_ *parties, wire string) string { return regexp.MustCompile(pattern).ReplaceAllString(wire, with) }
	}
	set := func(change func(*parties)) func(*parties, string) string {
		return func(p *parties, wire string) string {
			change(p)
			return wire + " "
		}
	}
	breaks := []struct {
		name  string
		apply func(*parties, string) string
	}{
		{"nothing", set(func(*parties) {})},
		{"another Body", edit(`>tea<`, ">gin<")},
		{"no Timestamp", edit(`<wsu:Timestamp.*</wsu:Timestamp>`, "")},
		{"no key", edit(`<xenc:EncryptedKey.*</xenc:EncryptedKey>`, "")},
		{"no Signature", edit(`<ds:Signature [^>]* Id=.*</ds:Signature>`, "")},
		{"another SignatureValue", edit(`(<ds:SignatureValue>)....`, "${1}AAAA")},
		{"other ciphertext", edit(`(</ds:KeyInfo><xenc:CipherData><xenc:CipherValue>)....`, "${1}AAAA")},
		{"another user", edit(`>alice<`, ">bob<")},
		{"an unknown token", edit(`</wsse:Security>`, "<x/></wsse:Security>")},
		{"nobody trusted", set(func(p *parties) { p.server.Trust = testpki.Shared().Server.Trust() })},
		{"an hour later", set(func(p *parties) {
			later := p.config.Now().Add(time.Hour)
			p.config.Now = func() time.Time { return later }
		})},
	}
	var record strings.Builder
	for _, shape := range pinnedShapes[:7] {
		for _, b := range breaks {
			p := newParties(t, shape.actions)
			shape.set(p)
			p.server.Explain = true
			wire := p.secure(t, orderMessage)
			broken := b.apply(p, wire)
			if broken == wire {
				continue
			}
			_, subject, err := p.validate(t, broken)
			fmt.Fprintf(&record, "== %s with %s\n", shape.actions, b.name)
			if fault, refused := errors.AsType[*soap.Fault](err); refused {
				fmt.Fprintf(&record, "%v\n%s", fault, wss.Explain(err))
			} else {
				record.WriteString(wss.ResultOf(subject).Explain())
			}
		}
	}
	pin(t, "testdata/verdicts.txt", record.String())
}
