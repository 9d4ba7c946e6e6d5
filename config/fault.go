package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/internal/setup"
)

const maxFaults = 100

// reader holds what all the values of one file share.
type reader struct {
	file, dir string
	getenv    func(string) (string, bool)
	faults    []*fault
	// failures also counts each use of something that has a fault, so that
	// what depends on it is not built and reported again.
	failures int
	// inputs lists what was read from outside the file, such as secrets.
	inputs []string
	// lines is the file's text, for what the YAML parser drops.
	lines []string
	// origins is nil for a file. With flags, it tells where each node comes from.
	origins map[*yaml.Node]setup.Origin
	note    func(string)
	// notedCertificates are those whose expiry a gateway watches.
	notedCertificates []setup.CertificateUse
}

type fault struct {
	// place is FILE:LINE:COLUMN, a flag, or empty.
	place        string
	line, column int
	error
}

func (f *fault) Error() string {
	return strings.TrimPrefix(f.place+": "+strings.ReplaceAll(f.error.Error(), "\n", "; "), ": ")
}

func (f *fault) Unwrap() error { return f.error }

// faultf records a fault at v. Never pass it text that may be a secret.
func (v value) faultf(format string, args ...any) {
	v.r.failures++
	if len(v.r.faults) < maxFaults {
		v.r.faults = append(v.r.faults, &fault{v.place(), v.node.Line, v.node.Column, fmt.Errorf(format, args...)})
	}
}

func (r *reader) fromFlags() bool { return r.origins != nil }

func (v value) place() string {
	if v.r.fromFlags() {
		return v.r.origins[v.node].Flag
	}
	return fmt.Sprintf("%s:%d:%d", v.r.file, v.node.Line, v.node.Column)
}

// check records err, if there is one, and reports whether all is well.
func (v value) check(err error) bool {
	if err != nil && v.r.fromFlags() {
		v.faultf("%w", err)
	} else if err != nil {
		v.faultf("%s: %w", v.label, err)
	}
	return err == nil
}

// watch returns a function that tells whether nothing has failed since.
func (r *reader) watch() (sound func() bool) {
	before := r.failures
	return func() bool { return r.failures == before }
}

// err joins the faults in the order of their lines.
func (r *reader) err() error {
	slices.SortStableFunc(r.faults, func(a, b *fault) int {
		return cmp.Or(cmp.Compare(a.line, b.line), cmp.Compare(a.column, b.column))
	})
	var all []error
	for _, f := range slices.CompactFunc(r.faults, func(a, b *fault) bool { return a.Error() == b.Error() }) {
		all = append(all, f)
	}
	return errors.Join(all...)
}

// unknown reports a name that is none of known, with the nearest that is.
func (v value) unknown(kind, name string, known []string) {
	v.faultf("%w", setup.Unknown(kind, name, known))
}
