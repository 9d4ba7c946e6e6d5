package x509name

import (
	"bytes"
	"errors"
	"slices"
	"strings"
)

// Equal reports whether text spells the encoded name. It serves to look up a
// certificate, so it also takes the reverse order, which OpenSSL prints.
func Equal(text string, rawName []byte) bool {
	want, err := parse(text)
	got, ok := decode(rawName)
	if err != nil || !ok {
		return false
	}
	if want.matches(got, false) {
		return true
	}
	slices.Reverse(want)
	return want.matches(got, false)
}

// A Pattern is a whole name, in the order of RFC 4514, in whose values a bare
// star stands for any text within that value.
type Pattern struct{ name name }

// ParsePattern reads a Pattern.
func ParsePattern(text string) (Pattern, error) {
	n, err := parse(text)
	if err == nil && len(n) == 0 {
		err = errors.New("the pattern is empty")
	}
	return Pattern{n}, err
}

// Match reports whether the encoded name fits.
func (p Pattern) Match(rawName []byte) bool {
	got, ok := decode(rawName)
	return ok && p.name.matches(got, true)
}

func (n name) matches(got name, stars bool) bool {
	return slices.EqualFunc(n, got, func(want, got []attribute) bool {
		if len(want) != len(got) {
			return false
		}
		left := slices.Clone(got) // a relative name is a set
		for _, w := range want {
			i := slices.IndexFunc(left, func(g attribute) bool { return w.matches(g, stars) })
			if i < 0 {
				return false
			}
			left = slices.Delete(left, i, i+1)
		}
		return true
	})
}

func (a attribute) matches(got attribute, stars bool) bool {
	switch {
	case a.oid != got.oid:
		return false
	case !a.isText || !got.isText:
		return bytes.Equal(a.der, got.der)
	case !stars || len(a.pieces) == 1:
		return trimmed(a.text) == trimmed(got.text)
	}
	last := len(a.pieces) - 1
	rest, ok := strings.CutPrefix(trimmed(got.text), strings.TrimLeft(fold(a.pieces[0]), " "))
	for i := 1; ok && i < last; i++ {
		_, rest, ok = strings.Cut(rest, fold(a.pieces[i]))
	}
	return ok && strings.HasSuffix(rest, strings.TrimRight(fold(a.pieces[last]), " "))
}

func trimmed(value string) string { return strings.Trim(fold(value), " ") }

// fold lowers ASCII letters and joins runs of blanks (RFC 5280 section 7.1).
// Unicode folding would let the Kelvin sign pass for a K.
func fold(value string) string {
	out := make([]byte, 0, len(value))
	for _, c := range []byte(value) {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		} else if strings.IndexByte(blanks, c) >= 0 {
			c = ' '
			if len(out) > 0 && out[len(out)-1] == ' ' {
				continue
			}
		}
		out = append(out, c)
	}
	return string(out)
}
