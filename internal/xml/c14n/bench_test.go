package c14n_test

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/c14n"
)

const order = `<o:order status="open" id="1" c:channel="web &amp; &quot;app&quot;"><c:customer><c:name>Zoë &amp; Söhne</c:name>` +
	`</c:customer><o:item sku="SKU-00001" line="1"><o:quantity>2</o:quantity><o:price c:currency="EUR">1.00</o:price></o:item>` +
	`<o:item sku="SKU-00002" line="2"><o:quantity>3</o:quantity><o:price c:currency="EUR">2.00</o:price></o:item>` +
	`<note xmlns="urn:example:notes">size &lt; 5 &amp; weight &gt; 2</note></o:order>`

// BenchmarkElement digests a Body. $SOAPAUTH_BENCH_ENVELOPE names one more file.
func BenchmarkElement(b *testing.B) {
	body := func(content string) string {
		return `<Body xmlns:o="urn:example:orders" xmlns:c="urn:example:common">` + content + "</Body>"
	}
	docs := [][2]string{
		{"small", body(`<o:Created o:Id="id-1">2026-01-01T00:00:00.000Z</o:Created><o:Expires>2026-01-01T00:05:00.000Z</o:Expires>`)},
		{"orders", body(strings.Repeat(order, 100_000/len(order)))},
		{"base64", body(strings.Repeat(strings.Repeat("QUJD", 19)+"\n", 1300))},
	}
	if file := os.Getenv("SOAPAUTH_BENCH_ENVELOPE"); file != "" {
		data, err := os.ReadFile(file)
		require.NoError(b, err)
		docs = append(docs, [2]string{"file", string(data)})
	}
	for _, doc := range docs {
		b.Run(doc[0], func(b *testing.B) {
			data, h := []byte(doc[1]), sha256.New()
			offset, scope := find(b, data, "Body")
			b.SetBytes(int64(len(data) - offset))
			b.ReportAllocs()
			for b.Loop() {
				if err := c14n.Element(h, data[offset:], scope, c14n.Options{Exclusive: true}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// BenchmarkWide shows how the cost grows with namespaces, attributes and the PrefixList.
func BenchmarkWide(b *testing.B) {
	for _, count := range []int{100, 1000, 10_000} {
		doc, o := []byte("<t"), c14n.Options{Exclusive: true}
		for i := count; i > 0; i-- {
			doc = fmt.Appendf(doc, ` xmlns:p%d="u:%[1]d" p%[1]d:a=""`, i)
			o.Prefixes = append(o.Prefixes, fmt.Sprint("p", i))
		}
		doc = append(doc, ">"+strings.Repeat(`<p1:a xmlns:p2="u:"/>`, count)+"</t>"...)
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			b.SetBytes(int64(len(doc)))
			for b.Loop() {
				require.NoError(b, c14n.Element(io.Discard, doc, nil, o))
			}
		})
	}
}
