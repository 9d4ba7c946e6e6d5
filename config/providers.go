package config

import (
	"context"
	"slices"
	"time"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/ldapattr"
	"github.com/soapauth/soapauth/identity/attribute/samlattr"
	"github.com/soapauth/soapauth/identity/attribute/sqlattr"
)

// A provider is an entry of the attributes' providers.
type provider struct {
	attribute.Provider
	// listed holds the values that stand in the file, by their key.
	listed map[string][]value
	// callersOf is the issuer whose names it knows, or nil for any.
	callersOf *string
}

// source returns the provider as a definition asks it.
func (p *provider) source() attribute.Provider {
	if p.callersOf == nil {
		return p.Provider
	}
	return attribute.ForIssuer(*p.callersOf, p.Provider)
}

func (b *builder) readProvider(e entry) provider {
	p := provider{listed: map[string][]value{}}
	if e.value.isScalar() {
		if e.value.node.Value != "exported" {
			e.value.faultf("%s must be the word exported, or a mapping such as \"{bound: ISSUER}\"", e.value.label)
		}
		p.Provider = attribute.Exported()
		return p
	}
	read, settings := oneKind(e.value, map[string]func(value) attribute.Provider{
		"memory": p.readMemory, "sql": readSQLProvider, "ldap": readLDAPProvider,
		"bound":       func(v value) attribute.Provider { return attribute.Bound(v.text()) },
		"saml":        func(v value) attribute.Provider { return &samlattr.Provider{Issuer: v.text()} },
		"certificate": func(v value) attribute.Provider { return attribute.Certificate(v.certificates()...) },
	}, fields{"callers-of": func(v value) {
		p.callersOf = new(issuerNamed(v.text()))
		b.boundProviders = append(b.boundProviders, v)
	}})
	if read != nil {
		p.Provider, _ = keep(b, "attribute provider "+e.name, settings, read)
	}
	if p.callersOf == nil && slices.Contains([]string{"memory", "sql", "ldap"}, settings.label) {
		b.unboundProviders = append(b.unboundProviders, e.key)
	}
	return p
}

func (p *provider) readMemory(v value) attribute.Provider {
	ctx, memory := context.Background(), &attribute.Memory{}
	for _, entity := range v.entries() {
		for _, e := range entity.value.entries() {
			a := attribute.Attribute{Entity: entity.name, Name: e.name}
			var values value
			var consent []string
			e.value.decodeShort("values", fields{
				"values": &values, "consent": &consent, "issuer": &a.Issuer,
				"not-before": into(&a.NotBefore, value.instant), "expires": into(&a.Expires, value.instant),
			})
			a.Values, p.listed[e.name] = each(values, value.text), append(p.listed[e.name], values)
			e.value.check(memory.Create(ctx, a))
			e.value.check(memory.SetConsent(ctx, a.Entity, a.Name, consent...))
		}
	}
	return memory
}

// checkListed finds now what would deny a caller later.
func (p *provider) checkListed(key string, d attribute.Definition) {
	for _, values := range p.listed[key] {
		items := values.items()
		if len(items) > 1 && !d.List {
			values.faultf("%s has several values; give one, or say \"list: true\" for the name %s", values.label, d.Name)
		}
		for _, item := range items {
			_, err := d.Type.Parse(item.text())
			item.check(err)
		}
	}
}

func (v value) instant() time.Time {
	return parsed(v, "a date and time, such as 2030-01-31T12:00:00Z", func(s string) (time.Time, bool) {
		t, err := time.Parse(time.RFC3339, s)
		return t, err == nil && !t.IsZero()
	})
}

// attributeDatabase is a provider that owns its pool.
type attributeDatabase struct {
	*sqlattr.Store
	pool
}

func readSQLProvider(v value) attribute.Provider {
	var c sqlattr.Config
	if c.DB = openDatabase(v, fields{"timeout": &c.Timeout}); c.DB == nil {
		return nil
	}
	store, err := sqlattr.New(c)
	if !v.check(err) {
		_ = c.DB.Close()
		return nil
	}
	return &attributeDatabase{store, pool{c.DB}}
}

func readLDAPProvider(v value) attribute.Provider {
	var c ldapattr.Config
	sound := v.r.watch()
	v.decode(fields{
		"url": into(&c.URL, value.connection), "tls": into(&c.TLS, readClientTLS), "start-tls": &c.StartTLS,
		"search-base": &c.SearchBase, "search-filter": &c.SearchFilter, "name-attribute": &c.NameAttribute,
		"bind-dn": &c.BindDN, "bind-dn-password": into(&c.BindDNPassword, value.secret),
		"allow-plaintext": &c.AllowCleartext, "read-timeout": &c.ReadTimeout, "pool-size": &c.PoolSize,
	}, "url", "bind-dn", "bind-dn-password", "search-base")
	if !sound() {
		return nil
	}
	directory, err := ldapattr.New(c)
	if !v.check(err) {
		return nil
	}
	return directory
}
