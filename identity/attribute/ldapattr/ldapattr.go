// Package ldapattr reads attributes from an LDAP directory:
//
//	directory, err := ldapattr.New(ldapattr.Config{
//		URL: "ldaps://ldap.example.org", BindDN: account, BindDNPassword: password, SearchBase: "ou=people,dc=example,dc=org",
//	})
//	defer directory.Close()
//	email := attribute.Definition{Name: "email", Sources: []attribute.Source{{Provider: directory, Key: "mail"}}}
package ldapattr

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/internal/ldapconn"
	"github.com/soapauth/soapauth/identity/internal/refusal"
)

// Config says where the entries are.
type Config struct {
	// URL is ldaps://HOST[:PORT] or ldap://HOST[:PORT]. It is required.
	URL string
	// StartTLS encrypts an ldap:// connection before anything else is sent.
	StartTLS bool
	// TLS verifies the server. Nil trusts the system's authorities.
	TLS *tls.Config `json:"-"`
	// AllowCleartext permits ldap:// without StartTLS to a host other than loopback.
	AllowCleartext bool
	// BindDN and BindDNPassword are the service account. They are required.
	BindDN         string
	BindDNPassword string `json:"-"`
	// SearchBase is the subtree that holds the entities. It is required.
	SearchBase string
	// SearchFilter finds an entity; each %s is its name. If it has no %s, or is
	// empty, NameAttribute must also equal the name.
	SearchFilter string
	// NameAttribute holds an entity's name. Empty means "uid".
	NameAttribute string
	// ReadTimeout bounds each lookup. Zero means 5 seconds.
	ReadTimeout time.Duration
	// PoolSize bounds the connections. Zero means 8.
	PoolSize int
}

// Format keeps the password out of printed values.
func (c Config) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "ldapattr.Config("+c.SearchBase+")")
}

// LogValue logs the search base.
func (c Config) LogValue() slog.Value { return slog.StringValue(c.SearchBase) }

// A Provider is an attribute.Provider whose keys are the directory's attribute
// names, and whose issuer is its URL with the port.
type Provider struct {
	url, base, nameAttribute string
	filter                   ldapconn.Filter
	pool                     *ldapconn.Pool
}

// New checks c and returns a provider, which connects when it is first used.
func New(c Config) (*Provider, error) {
	p := &Provider{base: c.SearchBase, nameAttribute: cmp.Or(c.NameAttribute, "uid")}
	endpoint, endpointErr := ldapconn.NewEndpoint(ldapconn.Settings{
		URL: c.URL, StartTLS: c.StartTLS, TLS: c.TLS, AllowCleartext: c.AllowCleartext, ReadTimeout: c.ReadTimeout, PoolSize: c.PoolSize,
	})
	filter, filterErr := ldapconn.NewFilter(c.SearchFilter, p.nameAttribute)
	_, err := ldap.ParseDN(c.SearchBase)
	switch {
	case err != nil || c.SearchBase == "":
		err = errors.New("set SearchBase to a DN")
	case c.BindDN == "" || c.BindDNPassword == "":
		err = errors.New("set BindDN and BindDNPassword to a service account")
	}
	if err := errors.Join(endpointErr, filterErr, err); err != nil {
		return nil, fmt.Errorf("ldapattr: %w", err)
	}
	p.url, p.filter = endpoint.String(), filter
	p.pool = ldapconn.NewPool(endpoint, ldapconn.BindAs(c.BindDN, c.BindDNPassword))
	return p, nil
}

// Lookup implements attribute.Provider. The entity must be spelled as in the
// directory, and match one entry; several are an error.
func (p *Provider) Lookup(ctx context.Context, entity, key string) (attribute.Attribute, error) {
	if refusal.CheckName(entity) != nil {
		return attribute.Attribute{}, attribute.ErrMissing
	}
	entries, err := p.pool.Search(ctx, ldapconn.Query{
		Base: p.base, Scope: ldap.ScopeWholeSubtree, Filter: p.filter.With(entity), Attributes: []string{p.nameAttribute, key}, Limit: 2,
	})
	switch {
	case len(entries) > 1:
		return attribute.Attribute{}, refusal.Outage(p.url, errors.New("the name matches several entries; narrow SearchFilter"))
	case err != nil:
		return attribute.Attribute{}, refusal.Outage(p.url, err)
	// The directory ignores case, but to a token's issuer "Admin" may be someone else than "admin".
	case len(entries) == 0 || !slices.Contains(entries[0].GetEqualFoldAttributeValues(p.nameAttribute), entity):
		return attribute.Attribute{}, attribute.ErrMissing
	}
	values, err := ldapconn.Values(ctx, p.pool, entries[0], key, ldapconn.MostValues)
	if err != nil {
		return attribute.Attribute{}, refusal.Outage(p.url, err)
	}
	if len(values) == 0 {
		return attribute.Attribute{}, attribute.ErrMissing
	}
	return attribute.Attribute{Entity: entity, Name: key, Values: values, Issuer: p.url}, nil
}

// Close closes the connections. Later lookups are outages.
func (p *Provider) Close() error {
	p.pool.Close()
	return nil
}
