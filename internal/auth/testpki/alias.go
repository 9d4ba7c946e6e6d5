package testpki

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/binary"
	"slices"
	"unicode/utf16"
)

// The parts of RFC 7292 section 4 that lead to a key's attributes.
type (
	pfx struct {
		Version int
		Safe    struct {
			Type asn1.ObjectIdentifier
			Data []byte `asn1:"explicit,tag:0"`
		}
		MAC struct {
			Digest struct {
				Algorithm pkix.AlgorithmIdentifier
				Value     []byte
			}
			Salt       []byte
			Iterations int
		}
	}
	contents struct {
		Certificates asn1.RawValue
		Keys         struct {
			Type asn1.ObjectIdentifier
			Data []byte `asn1:"explicit,tag:0"`
		}
	}
	keyBag struct {
		Type       asn1.ObjectIdentifier
		Key        asn1.RawValue
		Attributes []bagAttribute `asn1:"set"`
	}
	bagAttribute struct {
		Type   asn1.ObjectIdentifier
		Values []asn1.RawValue `asn1:"set"`
	}
)

// withAlias names the key of a file that pkcs12.Modern2023 wrote under Password.
// Java finds a key by that name, and go-pkcs12 cannot set it.
func withAlias(der []byte, alias string) []byte {
	var file pfx
	var safe contents
	var bags []keyBag
	must(asn1.Unmarshal(der, &file))
	must(asn1.Unmarshal(file.Safe.Data, &safe))
	must(asn1.Unmarshal(safe.Keys.Data, &bags))
	friendlyName := asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 20}
	bags[0].Attributes = append(bags[0].Attributes, bagAttribute{friendlyName, []asn1.RawValue{{Tag: asn1.TagBMPString, Bytes: bmp(alias)}}})
	safe.Keys.Data = must(asn1.Marshal(bags))
	file.Safe.Data = must(asn1.Marshal(safe))
	mac := hmac.New(sha256.New, macKey(file.MAC.Salt, file.MAC.Iterations))
	mac.Write(file.Safe.Data)
	file.MAC.Digest.Value = mac.Sum(nil)
	return must(asn1.Marshal(file))
}

// macKey is RFC 7292 appendix B.2, for a salt and a password that each fit one block.
func macKey(salt []byte, iterations int) []byte {
	const macPurpose = 3
	block := func(b []byte) []byte { return bytes.Repeat(b, sha256.BlockSize)[:sha256.BlockSize] }
	key := slices.Concat(block([]byte{macPurpose}), block(salt), block(bmp(Password+"\x00")))
	for range iterations {
		sum := sha256.Sum256(key)
		key = sum[:]
	}
	return key
}

func bmp(text string) (out []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		out = binary.BigEndian.AppendUint16(out, unit)
	}
	return out
}
