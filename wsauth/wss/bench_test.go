package wss_test

import (
	"io"
	"log/slog"
	"strings"
	"testing"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

func eachCase(b *testing.B, run func(b *testing.B, p *parties, plain string)) {
	const line = `<o:order status="open" id="1" c:channel="web &amp; app"><c:customer><c:name>Zoë &amp; Söhne</c:name></c:customer>` +
		`<o:item sku="SKU-00001" line="1"><o:quantity>2</o:quantity><o:price c:currency="EUR">1.00</o:price></o:item></o:order>`
	for _, list := range []string{"username-digest", "timestamp,sign", "timestamp,sign,encrypt"} {
		for _, size := range []struct {
			name  string
			bytes int
		}{{"1KB", 1 << 10}, {"100KB", 100 << 10}, {"10MB", 10 << 20}} {
			b.Run(list+"/"+size.name, func(b *testing.B) {
				b.ReportAllocs()
				b.SetBytes(int64(size.bytes))
				p := newParties(b, list)
				p.config.Logger = slog.New(slog.DiscardHandler)
				run(b, p, `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>`+
					`<o:submit xmlns:o="urn:orders" xmlns:c="urn:common">`+strings.Repeat(line, size.bytes/len(line))+`</o:submit></s:Body></s:Envelope>`)
			})
		}
	}
}

func BenchmarkSecure(b *testing.B) {
	eachCase(b, func(b *testing.B, p *parties, plain string) {
		client, data := p.clientAuth(b), []byte(plain)
		for b.Loop() {
			m, err := soap.Parse(data)
			if err == nil {
				_, err = client.SecureRequest(b.Context(), &wsauth.MessageInfo{Request: m}, nil)
			}
			if err != nil {
				b.Fatal(err)
			}
			for _, segment := range (*envelope.Message)(m).Segments() {
				_, _ = io.Discard.Write(segment)
			}
		}
	})
}

// The one message is checked again and again, so the replay check is off.
func BenchmarkCheck(b *testing.B) {
	eachCase(b, func(b *testing.B, p *parties, plain string) {
		p.server.Require.AllowReplay = true
		server, data := p.serverAuth(b), []byte(p.secure(b, plain))
		for b.Loop() {
			m, err := soap.Parse(data)
			if err == nil {
				_, err = server.ValidateRequest(b.Context(), &wsauth.MessageInfo{Request: m}, new(wsauth.Subject), nil)
			}
			if err != nil {
				b.Fatal(err)
			}
		}
	})
}
