package textfile

import (
	"os"
	"path/filepath"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDecode(t *testing.T) {
	for name, data := range map[string]string{
		"UTF-8":            "aé\n",
		"BOM and CRLF":     "\xEF\xBB\xBFaé\r\n",
		"CR":               "aé\r",
		"UTF-16LE":         "\xFF\xFEa\x00\xE9\x00\r\x00\n\x00",
		"UTF-16BE":         "\xFE\xFF\x00a\x00\xE9\x00\n",
		"UTF-16LE, no BOM": "a\x00\xE9\x00\n\x00",
		"UTF-16BE, no BOM": "\x00a\x00\xE9\x00\n",
		"UTF-32LE":         "\xFF\xFE\x00\x00a\x00\x00\x00\xE9\x00\x00\x00\n\x00\x00\x00",
	} {
		text, err := Decode([]byte(data))
		require.NoError(t, err, name)
		assert.Equal(t, "aé\n", text, name)
	}
}

func TestDecodeRefusesWhatItWouldHaveToGuess(t *testing.T) {
	for name, data := range map[string]string{
		"code page":      "ok\ncaf\xE9",
		"binary":         "ab\x00c",
		"cut UTF-16":     "\xFF\xFEa\x00b",
		"lone surrogate": "\xFF\xFE\x00\xD8a\x00",
	} {
		_, err := Decode([]byte(data))
		assert.ErrorIs(t, err, ErrEncoding, name)
	}
	_, err := Decode([]byte("ok\r\ncaf\xE9"))
	assert.ErrorContains(t, err, "line 2")
}

func TestReadSecret(t *testing.T) {
	read := func(data string) (string, error) {
		path := filepath.Join(t.TempDir(), "password")
		require.NoError(t, os.WriteFile(path, []byte(data), 0o600))
		return ReadSecret(path)
	}
	secret, err := read("\xEF\xBB\xBF\r\n two words \r\n \t\r\n")
	require.NoError(t, err)
	assert.Equal(t, " two words ", secret)

	for data, cause := range map[string]string{"\r\n": "empty", "hunter2\nmore": "more than one line", "hunter2\xE9": "UTF-8"} {
		_, err := read(data)
		require.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), "hunter2")
	}
	_, err = ReadSecret(filepath.Join(t.TempDir(), "absent"))
	assert.ErrorIs(t, err, os.ErrNotExist)
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xFF\xFEa\x00\r\x00\n\x00"))
	f.Add([]byte("\xEF\xBB\xBFa\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err != nil {
			return
		}
		require.True(t, utf8.ValidString(text))
		again, err := Decode([]byte(text))
		require.NoError(t, err)
		require.Equal(t, text, again)
	})
}
