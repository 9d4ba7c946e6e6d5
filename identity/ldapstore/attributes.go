package ldapstore

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/internal/ldapconn"
	"github.com/soapauth/soapauth/wsauth"
)

// carrier is an attribute.Carrier of what a caller's entry held at the login.
type carrier struct {
	name, issuer string
	values       map[string][]string // by name in lower case
}

func (c *carrier) Name() string { return c.name }

func (c *carrier) Attribute(key string) (attribute.Attribute, bool) {
	values := slices.Clone(c.values[strings.ToLower(key)])
	return attribute.Attribute{Entity: c.name, Name: key, Values: values, Issuer: c.issuer}, len(values) > 0
}

// Format keeps the values out of printed text.
func (c *carrier) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.name) }

func (s *Store) carriers(ctx context.Context, from searcher, name string, entry *ldap.Entry) ([]wsauth.Principal, error) {
	if len(s.config.Attributes) == 0 {
		return nil, nil
	}
	c := &carrier{name: name, issuer: s.url, values: map[string][]string{}}
	for _, key := range s.config.Attributes {
		values, err := ldapconn.Values(ctx, from, entry, key, ldapconn.MostValues)
		if err != nil {
			return nil, fmt.Errorf("%s of %q: %w", key, entry.DN, err)
		}
		c.values[strings.ToLower(key)] = values
	}
	return []wsauth.Principal{c}, nil
}
