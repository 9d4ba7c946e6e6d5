package config

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"
)

// Settings is what the file says under the name of a registered constructor.
// It is valid until the constructor returns.
type Settings struct {
	v       value
	decoded *bool
}

// A Secret is text that the file gives as {env: NAME} or {file: PATH}.
type Secret string

// Format keeps the secret out of printed values.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[secret]") }

// MarshalText keeps the secret out of JSON and logs.
func (s Secret) MarshalText() ([]byte, error) { return fmt.Append(nil, s), nil }

// A Path names a file. A relative one is taken from the config file's folder.
type Path string

var errSettings = errors.New("config: the settings have faults")

// Decode reads the value of each key into its target, which is a pointer to a
// string, []string, bool, int, time.Duration, Secret or Path. Numbers and times
// must be above zero. A key that the file leaves out keeps its target as it is.
//
// A key that is not among targets, a required one that is missing, and a value
// that is empty or of the wrong type are faults of the file. They are reported
// with their lines, so a constructor need only return the error. Call it once.
func (s Settings) Decode(targets map[string]any, required ...string) error {
	if !s.v.present() {
		return errSettings
	}
	*s.decoded = true
	sound := s.v.r.watch()
	s.v.decode(targets, required...)
	if !sound() {
		return errSettings
	}
	return nil
}

// construct runs a registered constructor on the settings in v.
func construct[T any](v value, constructor func(Settings) (T, error)) (made T) {
	sound, decoded := v.r.watch(), false
	result, err := constructor(Settings{v, &decoded})
	if !decoded && err == nil {
		v.decode(nil)
	}
	if err != nil {
		if sound() {
			v.check(err)
		}
		return made
	}
	if r := reflect.ValueOf(result); !r.IsValid() || (r.Kind() == reflect.Pointer || r.Kind() == reflect.Func) && r.IsNil() {
		v.faultf("%s: the constructor returned nothing", v.label)
		return made
	}
	return result
}

// withRegistered adds the user's constructors to the built-in ones.
func withRegistered[T any](builtIn map[string]func(value) T, registered map[string]func(Settings) (T, error)) map[string]func(value) T {
	for name, constructor := range registered {
		builtIn[name] = func(v value) T { return construct(v, constructor) }
	}
	return builtIn
}

// checkNames refuses a constructor that is nil, or that would be mistaken for ours.
func checkNames[T any](field string, registered map[string]func(Settings) (T, error), taken ...string) error {
	for _, name := range slices.Sorted(maps.Keys(registered)) {
		if slices.Contains(taken, name) || registered[name] == nil {
			return fmt.Errorf("config: Options.%s[%q] is nil, or has a built-in name", field, name)
		}
	}
	return nil
}

// oneKind reads a mapping that has the keys of f and exactly one of kinds.
func oneKind[T any](v value, kinds map[string]func(value) T, f fields) (kind func(value) T, settings value) {
	sound, count := v.r.watch(), 0
	for name, read := range kinds {
		f[name] = func(v value) { kind, settings, count = read, v, count+1 }
	}
	v.decode(f)
	if count != 1 {
		if sound() {
			v.faultf("%s needs exactly one of the keys %q", v.label, slices.Sorted(maps.Keys(kinds)))
		}
		return nil, settings
	}
	return kind, settings
}
