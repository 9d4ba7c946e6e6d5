package keyfile

import (
	"bytes"
	"encoding/asn1"
	"errors"

	"golang.org/x/crypto/cryptobyte"
	tags "golang.org/x/crypto/cryptobyte/asn1"
)

const (
	maxDepth = 32

	constructed = 0x20
	longTag     = 0x1F
	indefinite  = 0x80
)

var errBER = errors.New("the ASN.1 is damaged, cut short or nested too deeply")

// unmarshal is asn1.Unmarshal for BER. It ignores what follows the value.
func unmarshal(ber []byte, value any) error {
	der, _, err := toDER(ber)
	if err != nil {
		return err
	}
	if _, err := asn1.Unmarshal(der, value); err != nil {
		return errBER // The original prints Go's types.
	}
	return nil
}

// toDER gives the first value of ber the shortest lengths and whole octet
// strings, which encoding/asn1 demands (X.690 sections 10.1 and 10.2).
func toDER(ber []byte) (der, rest []byte, err error) {
	input := cryptobyte.String(ber)
	tag, content, ok := readValue(&input, maxDepth)
	if !ok {
		return nil, nil, errBER
	}
	return encode(tag, content), input, nil
}

func readValue(input *cryptobyte.String, depth int) (tag byte, content []byte, ok bool) {
	var first byte
	if depth == 0 || !input.ReadUint8(&tag) || tag&longTag == longTag || !input.ReadUint8(&first) {
		return 0, nil, false
	}
	inner := input
	if first != indefinite {
		content, ok = readContent(input, first)
		if !ok || tag&constructed == 0 {
			return tag, content, ok
		}
		inner = new(cryptobyte.String(content))
	} else if tag&constructed == 0 {
		return 0, nil, false
	}

	inPieces := tag == constructed|asn1.TagOctetString
	ended := func() bool { return inner.Empty() }
	if first == indefinite {
		ended = func() bool { return bytes.HasPrefix(*inner, []byte{0, 0}) && inner.Skip(2) }
	}
	content = nil
	for !ended() {
		childTag, child, ok := readValue(inner, depth-1)
		if !ok || inPieces && childTag != asn1.TagOctetString {
			return 0, nil, false
		}
		if !inPieces {
			child = encode(childTag, child)
		}
		content = append(content, child...)
	}
	if inPieces {
		tag = asn1.TagOctetString
	}
	return tag, content, true
}

// readContent reads the rest of a definite length, and as many bytes.
func readContent(input *cryptobyte.String, first byte) (content []byte, ok bool) {
	length := int64(first)
	if first > indefinite {
		var digits []byte
		if !input.ReadBytes(&digits, int(first-indefinite)) || len(digits) > 4 {
			return nil, false
		}
		length = 0
		for _, digit := range digits {
			length = length<<8 | int64(digit)
		}
	}
	ok = length <= int64(len(*input)) && input.ReadBytes(&content, int(length))
	return content, ok
}

// encode needs a tag of one byte.
func encode(tag byte, content ...[]byte) []byte {
	var b cryptobyte.Builder
	b.AddASN1(tags.Tag(tag), func(b *cryptobyte.Builder) { b.AddBytes(bytes.Join(content, nil)) })
	return b.BytesOrPanic()
}
