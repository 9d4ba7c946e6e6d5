package xmlscan_test

import (
	"encoding/binary"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

func wide(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func declared(encoding, text string) string {
	return `<?xml version="1.0" encoding="` + encoding + `"?><a>` + text + `</a>`
}

var conversions = []struct{ name, data, charset, text string }{
	{"UTF-8 with a mark", "\ufeff" + declared("UTF-8", "é"), "", "é"},
	{"blank lines first", "\r\n\n " + declared("ISO-8859-1", "\xe9"), "", "é"},
	{"UTF-16LE with a mark", wide(binary.LittleEndian, "\ufeff"+declared("UTF-16", "é😀\ufffd")), "", "é😀\ufffd"},
	{"UTF-16BE with a mark", wide(binary.BigEndian, "\ufeff"+declared("UTF-16", "é")), "", "é"},
	{"UTF-16LE", wide(binary.LittleEndian, "\n"+declared("UTF-16", "é")), "", "é"},
	{"UTF-16BE", wide(binary.BigEndian, declared("UTF-16", "é")), "utf-16", "é"},
	{"UTF-16 in name only", declared("utf-16", "é"), "", "é"},
	{"ISO-8859-15", declared("iso-8859-15", "\xa4"), "", "€"},
	{"Windows-1251", declared("windows-1251", "\xff"), "", "я"},
	{"US-ASCII", declared("US-ASCII", "x"), "", "x"},
	{"charset beats declaration", declared("UTF-8", "\x80"), "Cp1252", "€"},
	{"mark beats charset", "\ufeff" + declared("latin1", "é"), "latin1", "é"},
}

func TestToUTF8(t *testing.T) {
	for _, c := range conversions {
		t.Run(c.name, func(t *testing.T) {
			want := declared("UTF-8", c.text)
			got, err := xmlscan.ToUTF8([]byte(c.data), c.charset, 1000)
			require.NoError(t, err)
			assert.Equal(t, want, string(got))
			_, err = xmlscan.ToUTF8([]byte(c.data), c.charset, int64(len(want)-1))
			assert.ErrorIs(t, err, xmlscan.ErrTooLarge)
		})
	}
}

func TestToUTF8DoesNotCopyUTF8(t *testing.T) {
	data := []byte(declared("utf-8", "é"))
	got, err := xmlscan.ToUTF8(data, "UTF-8", int64(len(data)))
	require.NoError(t, err)
	assert.Same(t, &data[0], &got[0])
}

func TestToUTF8Refusals(t *testing.T) {
	for name, c := range map[string]struct{ data, cause string }{
		"UTF-7":           {declared("UTF-7", "x"), `"UTF-7" is not supported`},
		"not ASCII":       {declared("US-ASCII", "\n\xe9"), "line 2, column 1"},
		"unassigned byte": {declared("windows-1252", "\x81"), "invalid windows-1252"},
		"lone surrogate":  {"\xff\xfe<\x00\x00\xd8a\x00", "invalid utf-16le"},
		"odd length":      {"\xfe\xff\x00<\x00", "invalid utf-16be"},
	} {
		_, err := xmlscan.ToUTF8([]byte(c.data), "", 1000)
		assert.ErrorIs(t, err, xmlscan.ErrCharset, name)
		assert.ErrorContains(t, err, c.cause, name)
	}
}
