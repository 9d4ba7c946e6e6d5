// Package errtag lets an error match a second one without a change to its text.
package errtag

// With returns an error that reads as err does, and in which errors.Is and
// errors.As find both err and tag.
func With(err, tag error) error { return &tagged{err, tag} }

type tagged struct{ err, tag error }

func (t *tagged) Error() string   { return t.err.Error() }
func (t *tagged) Unwrap() []error { return []error{t.err, t.tag} }
