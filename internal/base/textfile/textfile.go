// Package textfile reads text files as people save them: in UTF-8 or, as on
// Windows, in UTF-16, with or without a byte-order mark, with any line ending.
//
//	text, err := textfile.Read("users.txt")
//
// The files may hold secrets, so no error quotes their content.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	maxSize = 64 << 20
	bom     = "\uFEFF"
)

// ErrEncoding reports data that is not Unicode text. A legacy code page is
// refused, because nothing in a file says which one it is.
var ErrEncoding = errors.New("not UTF-8 or UTF-16 text; save the file as UTF-8")

// Read returns the text of a file of up to 64 MiB, as Decode gives it.
func Read(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxSize {
		return "", fmt.Errorf("%s: larger than %d MiB", path, maxSize>>20)
	}
	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// ReadSecret returns the one line of a file, such as a password. Blank lines
// around it are ignored; spaces are part of it.
func ReadSecret(path string) (string, error) {
	text, err := Read(path)
	if err != nil {
		return "", err
	}
	lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })
	switch len(lines) {
	case 0:
		return "", fmt.Errorf("%s: the file is empty", path)
	case 1:
		return lines[0], nil
	}
	return "", fmt.Errorf("%s: more than one line; the file must hold the secret alone", path)
}

// Decode returns data as UTF-8, with no byte-order mark and "\n" for each line end.
func Decode(data []byte) (string, error) {
	if wide := wideEncoding(data); wide != nil {
		decoded, err := wide.NewDecoder().Bytes(data)
		if err != nil {
			return "", ErrEncoding
		}
		// The decoder replaces what is broken, which would change a secret.
		if again, err := wide.NewEncoder().Bytes(decoded); err != nil || !bytes.Equal(again, data) {
			return "", ErrEncoding
		}
		data = decoded
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(string(data), bom))
	number := 0
	for line := range strings.Lines(text) {
		number++
		if !utf8.ValidString(line) || strings.ContainsRune(line, 0) {
			return "", fmt.Errorf("line %d: %w", number, ErrEncoding)
		}
	}
	return text, nil
}

// wideEncoding tells UTF-16 and UTF-32 by their mark, and UTF-16 without one
// by the zero byte of its first character. It returns nil for anything else.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xFF\xFE\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case len(data) < 2:
		return nil
	case starts("\xFF\xFE"), data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xFE\xFF"), data[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
