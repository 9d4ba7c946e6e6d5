package attribute

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"slices"
	"time"
)

const defaultReferenceLifetime = 5 * time.Minute

// Config describes a Service.
type Config struct {
	// Issuer names this service, and is required. It is the issuer of attributes
	// whose source names none.
	Issuer string
	// Definitions are all the attributes there are.
	Definitions []Definition
	// Consents is asked before each disclosure. Nil means that nobody consents.
	Consents Consents
	// IssuerConsents, in place of Consents, keeps them apart for each issuer of
	// names, as ForIssuer does attributes. Entities of any other consent to nothing.
	IssuerConsents map[string]Consents
	// Audit gets each disclosure, withholding and decision before it takes
	// effect. Nil means Log(nil).
	Audit func(context.Context, Event) `json:"-"`
	// ReferenceKey seals references: 32 or more random bytes that replicas
	// share. Nil means a new key, so that only this Service resolves its references.
	ReferenceKey []byte `json:"-"`
	// ReferenceLifetime is how long a reference resolves. Zero means 5 minutes.
	ReferenceLifetime time.Duration
	// Now is the clock. Nil means time.Now.
	Now func() time.Time `json:"-"`
}

// Format keeps the key out of printed values.
func (c Config) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "attribute.Config("+c.Issuer+")")
}

// LogValue logs the issuer.
func (c Config) LogValue() slog.Value { return slog.StringValue(c.Issuer) }

// A Definition ties the name that an application uses to a type and to sources.
type Definition struct {
	// Name consists of ASCII letters, digits and underscores, and starts with a letter.
	Name string
	// Type is String by default.
	Type Type
	// List permits more than one value.
	List bool
	// Sources are asked in order, until one has the attribute. No other
	// provider can supply it. An outage or an expired attribute ends the search.
	Sources []Source
	// Usage says where the attribute may be disclosed. Zero means nowhere.
	Usage Usage
}

// A Source is a place in a provider.
type Source struct {
	Provider Provider
	// Key is the provider's name for the attribute, such as "mail". Empty means
	// the definition's name.
	Key string
}

// From returns a source for each provider, under the definition's own name.
func From(providers ...Provider) []Source {
	sources := make([]Source, len(providers))
	for i, p := range providers {
		sources[i].Provider = p
	}
	return sources
}

var validName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)

func (d Definition) check() error {
	switch {
	case !validName.MatchString(d.Name):
		return errors.New("a name consists of letters, digits and underscores; put the provider's name in the source's Key")
	case d.Type < String || d.Type > Time:
		return errors.New("its Type is unknown")
	case len(d.Sources) == 0 || slices.ContainsFunc(d.Sources, func(s Source) bool { return s.Provider == nil }):
		return errors.New("it needs Sources, each with a Provider")
	case slices.Contains(d.Usage.Audiences, ""):
		return errors.New("an audience is empty")
	}
	return nil
}

func (d Definition) clone() Definition {
	d.Sources, d.Usage.Audiences = slices.Clone(d.Sources), slices.Clone(d.Usage.Audiences)
	return d
}

func (d Definition) checkValues(values []string) error {
	if len(values) == 0 || len(values) > 1 && !d.List {
		return fmt.Errorf("%w: it has %d values", ErrType, len(values))
	}
	for _, text := range values {
		if _, err := d.Type.Parse(text); err != nil {
			return err
		}
	}
	return nil
}
