package setup

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

// A Side is the client's or the server's.
type Side int

// The zero Side is both.
const (
	Client Side = iota + 1
	Server
)

// An IdleRule says what becomes of an option that has no effect.
type IdleRule int

// An option is refused, unless released set-ups work with it. Then it gets a
// warning, and is left out of the module or kept in it.
const (
	Refused IdleRule = iota
	Dropped
	Kept
)

// An Option ties a key to a field of a Go struct. The field's type says how the value is read.
type Option struct {
	Field string
	// Key defaults to Field in kebab-case.
	Key  string
	Help string
	// Flag, if set, is a flag of the sending commands that stands for the key.
	Flag string
	// Side is the one on which the option has a meaning.
	Side     Side
	Required bool
	// Short lets the value of a table's first option stand in place of the whole mapping.
	Short bool
	// Choices are the names that it takes. Kind says in a fault what they are, if the key doesn't.
	Choices []string
	Kind    string
	// Secret marks text that is given by reference, and Signed a time that may be negative.
	Secret, Signed bool
	// Table has the options of a field that is a struct, or a list of them.
	Table Table
	Needs Need
	Idle  IdleRule
}

// A Table lists the options of one struct.
type Table []Option

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

// Name returns the option's key.
func (o Option) Name() string {
	return cmp.Or(o.Key, strings.ToLower(wordStart.ReplaceAllString(o.Field, "$1-$2")))
}

// For returns the options of one side.
func (t Table) For(side Side) Table {
	return slices.DeleteFunc(slices.Clone(t), func(o Option) bool { return o.Side != 0 && o.Side != side })
}

// Find returns the option that has a key.
func (t Table) Find(key string) (Option, bool) {
	i := slices.IndexFunc(t, func(o Option) bool { return o.Name() == key })
	if i < 0 {
		return Option{}, false
	}
	return t[i], true
}

func names[T ~string](constants ...T) (all []string) {
	for _, c := range constants {
		all = append(all, string(c))
	}
	return all
}
