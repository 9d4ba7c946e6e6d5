package x509name_test

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/soapauth/soapauth/internal/base/x509name"
	"github.com/soapauth/soapauth/internal/test/testenv"
)

type rdn = pkix.RelativeDistinguishedNameSET

func attr(number int, value any) rdn {
	return rdn{{Type: asn1.ObjectIdentifier{2, 5, 4, number}, Value: value}}
}
func cn(value any) rdn  { return attr(3, value) }
func org(value any) rdn { return attr(10, value) }

func encode(rdns ...rdn) []byte {
	der, err := asn1.Marshal(pkix.RDNSequence(rdns))
	if err != nil {
		panic(err)
	}
	return der
}

func entrust() []byte {
	email := rdn{{Type: asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 1}, Value: asn1.RawValue{Tag: asn1.TagIA5String, Bytes: []byte("a@b")}}}
	return encode(attr(8, "Texas"), org("Entrust, Inc."), email)
}

func TestIssuerNamesAreOfferedInBothSpellings(t *testing.T) {
	assert.Equal(t, `1.2.840.113549.1.9.1=#1603614062,O=Entrust\, Inc.,ST=Texas`, x509name.Format(entrust(), x509name.RFC4514))
	assert.Equal(t, `E=a@b, O="Entrust, Inc.", S=Texas`, x509name.Format(entrust(), x509name.Quoted))
	assert.Equal(t, `emailAddress=a@b,O=Entrust\, Inc.,ST=Texas`, x509name.Format(entrust(), x509name.Readable))
}

func TestIssuerNamesAreComparedParsed(t *testing.T) {
	for text, equal := range map[string]bool{
		`E=a@b, O="Entrust, Inc.", S=Texas`:                          true,
		`EMAILADDRESS=a@b,O=Entrust\, Inc.,ST=Texas`:                 true,
		`1.2.840.113549.1.9.1=#1603614062,O=Entrust\2C Inc.,S=Texas`: true,
		"\n e = A@B ; OID.2.5.4.10=entrust\\,  inc. ; st=TEXAS\n":    true,
		`ST = Texas, O = "Entrust, Inc.", emailAddress = a@b`:        true,
		`/ST=Texas/O=Entrust, Inc./emailAddress=a@b`:                 true,
		`E=a@b, O=Entrust, Inc., S=Texas`:                            false,
		`E=a@b, OU="Entrust, Inc.", S=Texas`:                         false,
		`E=a@b + O="Entrust, Inc.", S=Texas`:                         false,
		`O="Entrust, Inc.", E=a@b, S=Texas`:                          false,
		`O="Entrust, Inc.", S=Texas`:                                 false,
		`E=*, O=*, S=*`:                                              false,
		``:                                                           false,
	} {
		assert.Equal(t, equal, x509name.Equal(text, entrust()), text)
	}
}

func TestFormatOfUnusualValues(t *testing.T) {
	raw := func(tag int, content string) []byte {
		return encode(cn(asn1.RawValue{Tag: tag, Bytes: []byte(content)}))
	}
	for want, name := range map[string][]byte{
		`CN=James \"Jim\" Smith\, III`: encode(cn(`James "Jim" Smith, III`)), // RFC 4514 section 4
		`CN=Before\0DAfter`:            encode(cn("Before\rAfter")),
		`CN=\#1\ `:                     encode(cn("#1 ")),
		`CN=a+O=b`:                     encode(append(cn("a"), org("b")...)),
		`CN=é`:                         raw(asn1.TagT61String, "\xE9"),
		`CN=č`:                         raw(asn1.TagBMPString, "\x01\x0D"),
		`CN=#1e02d800`:                 raw(asn1.TagBMPString, "\xD8\x00"),
		`CN=#0c01ff`:                   raw(asn1.TagUTF8String, "\xFF"),
		`CN=#040161`:                   raw(asn1.TagOctetString, "a"),
	} {
		assert.Equal(t, want, x509name.Format(name, x509name.RFC4514))
		assert.True(t, x509name.Equal(want, name), want)
	}
	assert.Equal(t, "#30023100", x509name.Format(encode(rdn{}), x509name.RFC4514))
}

func TestDifferentNamesNeverPrintAlike(t *testing.T) {
	value := rapid.StringOfN(rapid.RuneFrom([]rune("aCN=,+\\\"# ;0A\n*é\u202e")), 0, 6, -1)
	names := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) rdn {
		return attr(rapid.SampledFrom([]int{3, 5, 99}).Draw(t, "type"), value.Draw(t, "value"))
	}), 1, 3)
	seen := map[string]string{}
	testenv.Property(t, func(t *rapid.T) {
		name := encode(names.Draw(t, "name")...)
		for _, style := range []x509name.Style{x509name.RFC4514, x509name.Quoted, x509name.Readable} {
			text := x509name.Format(name, style)
			require.True(t, x509name.Equal(text, name), text)
			require.False(t, strings.ContainsFunc(text, unicode.IsControl), text)
			if other, ok := seen[text]; ok {
				require.Equal(t, other, string(name), text)
			}
			seen[text] = string(name)
		}
	})
}

func TestPatterns(t *testing.T) {
	for _, c := range []struct {
		pattern string
		name    []byte
		match   bool
	}{
		{"cn=Client, o=example", encode(org("Example"), cn("client")), true},
		{"CN=*.orders , O=Ex*p*e", encode(org("Example"), cn("a.b.orders")), true},
		{"CN=*.orders,O=Example", encode(org("Example"), cn("a.orders.evil")), false},
		{"CN=*,O=Example", encode(org("Evil"), cn("x,O=Example")), false},
		{"CN=*,O=Example", encode(cn("x,O=Example")), false},
		{"CN=*", encode(org("Example"), cn("x")), false},
		{"CN=*", encode(append(cn("a"), cn("b")...)), false},
		{"O=Example,CN=client", encode(org("Example"), cn("client")), false},
		{"CN=ab*ba", encode(cn("aba")), false},
		{`CN=\*`, encode(cn("x")), false},
		{`CN=\*`, encode(cn("*")), true},
		{"CN=k", encode(cn("\u212a")), false},
	} {
		pattern, err := x509name.ParsePattern(c.pattern)
		require.NoError(t, err)
		assert.Equal(t, c.match, pattern.Match(c.name), c.pattern)
	}
	for text, cause := range map[string]string{
		" ": "empty", "client": "not TYPE=value", "X=1": "unknown attribute", `CN="a`: "not closed",
		`CN="a"b`: "closing quote", `CN=a\`: "backslash", "CN=#zz": "hex", strings.Repeat("C=a,", 3000): "too long",
	} {
		_, err := x509name.ParsePattern(text)
		assert.ErrorContains(t, err, cause)
	}
}

func FuzzName(f *testing.F) {
	f.Add(`E=a@b, O="Entrust, Inc." + CN=#0c0161, S=T\65*`, entrust())
	f.Fuzz(func(t *testing.T, text string, raw []byte) {
		x509name.Equal(text, raw)
		if pattern, err := x509name.ParsePattern(text); err == nil {
			pattern.Match(raw)
		}
		if printed := x509name.Format(raw, x509name.RFC4514); len(raw) < 500 && !strings.HasPrefix(printed, "#") {
			require.True(t, x509name.Equal(printed, raw), printed)
		}
	})
}
