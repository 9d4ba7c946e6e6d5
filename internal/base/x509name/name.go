// Package x509name prints and compares distinguished names, which peers spell
// in many ways.
//
//	text := x509name.Format(cert.RawIssuer, x509name.RFC4514)
//	same := x509name.Equal(`O="Entrust, Inc.", C=US`, cert.RawIssuer)
package x509name

import (
	"crypto/x509"
	"encoding/asn1"
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	tags "golang.org/x/crypto/cryptobyte/asn1"
)

// A name lists its relative names in the order of RFC 4514: last encoded first.
type name [][]attribute

type attribute struct {
	oid    string
	der    []byte // the encoded value, if known
	text   string
	isText bool
	pieces []string // of a value that was read from text: what lies between its bare stars
}

// A keyword is an attribute type's name in each Style; "" means its OID.
type keyword struct {
	oid      string
	styles   [3]string
	synonyms []string
}

var keywords = [...]keyword{
	{"2.5.4.3", [3]string{"CN", "CN", "CN"}, []string{"commonName"}},
	{"2.5.4.6", [3]string{"C", "C", "C"}, []string{"countryName"}},
	{"2.5.4.7", [3]string{"L", "L", "L"}, []string{"localityName"}},
	{"2.5.4.8", [3]string{"ST", "S", "ST"}, []string{"stateOrProvinceName"}},
	{"2.5.4.9", [3]string{"STREET", "STREET", "STREET"}, []string{"streetAddress"}},
	{"2.5.4.10", [3]string{"O", "O", "O"}, []string{"organizationName"}},
	{"2.5.4.11", [3]string{"OU", "OU", "OU"}, []string{"organizationalUnitName"}},
	{"0.9.2342.19200300.100.1.25", [3]string{"DC", "DC", "DC"}, []string{"domainComponent"}},
	{"0.9.2342.19200300.100.1.1", [3]string{"UID", "", "UID"}, []string{"userId"}},
	{"1.2.840.113549.1.9.1", [3]string{"", "E", "emailAddress"}, []string{"email"}},
	{"2.5.4.4", [3]string{"", "SN", "SN"}, []string{"surname"}},
	{"2.5.4.5", [3]string{"", "SERIALNUMBER", "serialNumber"}, nil},
	{"2.5.4.12", [3]string{"", "T", "title"}, nil},
	{"2.5.4.13", [3]string{"", "Description", "description"}, nil},
	{"2.5.4.15", [3]string{"", "", "businessCategory"}, nil},
	{"2.5.4.17", [3]string{"", "PostalCode", "postalCode"}, nil},
	{"2.5.4.42", [3]string{"", "G", "givenName"}, []string{"GN"}},
	{"2.5.4.43", [3]string{"", "I", "initials"}, nil},
	{"2.5.4.44", [3]string{"", "", "generationQualifier"}, []string{"generation"}},
	{"2.5.4.46", [3]string{"", "dnQualifier", "dnQualifier"}, []string{"DNQ"}},
	{"2.5.4.65", [3]string{"", "", "pseudonym"}, nil},
	{"2.5.4.97", [3]string{"", "", "organizationIdentifier"}, nil},
}

// oidOf reads an attribute type: a keyword, "2.5.4.3" or "OID.2.5.4.3".
func oidOf(word string) (string, bool) {
	word = fold(word)
	is := func(s string) bool { return s != "" && strings.EqualFold(s, word) }
	for _, k := range keywords {
		if slices.ContainsFunc(k.styles[:], is) || slices.ContainsFunc(k.synonyms, is) {
			return k.oid, true
		}
	}
	oid, err := x509.ParseOID(strings.TrimPrefix(word, "oid."))
	if err != nil {
		return "", false
	}
	return oid.String(), true
}

// decode reads an encoded Name (RFC 5280 section 4.1.2.4).
func decode(raw cryptobyte.String) (name, bool) {
	var sequence cryptobyte.String
	if !raw.ReadASN1(&sequence, tags.SEQUENCE) || !raw.Empty() {
		return nil, false
	}
	var n name
	for !sequence.Empty() {
		var set cryptobyte.String
		if !sequence.ReadASN1(&set, tags.SET) || set.Empty() {
			return nil, false
		}
		var relative []attribute
		for !set.Empty() {
			var pair cryptobyte.String
			var oid asn1.ObjectIdentifier
			if !set.ReadASN1(&pair, tags.SEQUENCE) || !pair.ReadASN1ObjectIdentifier(&oid) {
				return nil, false
			}
			a, ok := decodeValue(pair)
			if !ok {
				return nil, false
			}
			a.oid = oid.String()
			relative = append(relative, a)
		}
		n = append(n, relative)
	}
	slices.Reverse(n)
	return n, true
}

// decodeValue gives a value its text only where that loses nothing.
func decodeValue(der cryptobyte.String) (attribute, bool) {
	a := attribute{der: der}
	var content cryptobyte.String
	var tag tags.Tag
	if !der.ReadAnyASN1(&content, &tag) || !der.Empty() {
		return a, false
	}
	var runes []rune
	switch tag {
	case asn1.TagUTF8String, asn1.TagPrintableString, asn1.TagIA5String, asn1.TagNumericString:
		a.text, a.isText = string(content), utf8.Valid(content)
		return a, true
	case asn1.TagT61String: // in practice Latin-1
		for _, b := range content {
			runes = append(runes, rune(b))
		}
	case asn1.TagBMPString:
		for ; len(content) >= 2; content = content[2:] {
			runes = append(runes, rune(binary.BigEndian.Uint16(content)))
		}
		if len(content) > 0 || slices.ContainsFunc(runes, utf16.IsSurrogate) {
			return a, true
		}
	default:
		return a, true
	}
	a.text, a.isText = string(runes), true
	return a, true
}
