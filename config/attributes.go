package config

import (
	"context"

	"github.com/soapauth/soapauth/identity/attribute"
)

const (
	defaultAttributeIssuer = "soapauth"
	referenceKeySize       = 32
)

type attributesKey struct{}

// Attributes returns the service of the file's attributes, as they were when the
// call began. ctx is that of a guarded request, or comes from Config.Hold; for any
// other the result is nil. Don't keep it beyond the call: a reload may close its
// providers. If the file has no attributes, each name is attribute.ErrUndefined.
func Attributes(ctx context.Context) *attribute.Service {
	service, _ := ctx.Value(attributesKey{}).(*attribute.Service)
	return service
}

// readAttributes leaves the generation without a service only after a fault.
func (b *builder) readAttributes(root, v value) {
	c := attribute.Config{Issuer: defaultAttributeIssuer, Audit: attribute.Log(b.config.options.Logger), ReferenceKey: b.config.referenceKey}
	var providers, names, consents value
	sound := b.watch()
	v.decode(fields{
		"issuer": &c.Issuer, "providers": &providers, "names": &names, "consents": &consents,
		"reference-lifetime": &c.ReferenceLifetime,
		"reference-key": func(v value) {
			if c.ReferenceKey = []byte(v.secret()); len(c.ReferenceKey) > 0 && len(c.ReferenceKey) < referenceKeySize {
				v.faultf("reference-key needs %d or more random characters", referenceKeySize)
			}
		},
	}, "providers", "names")
	if !sound() {
		return
	}
	defined := define(providers, b.readProvider)
	for _, e := range names.entries() {
		c.Definitions = append(c.Definitions, readDefinition(e, defined))
	}
	readConsents(consents, defined, &c)
	if sound() {
		var err error
		b.attributes, err = attribute.New(c)
		v.orElse(root).check(err)
	}
}

func readConsents(v value, providers map[string]*provider, c *attribute.Config) {
	items := v.items()
	c.IssuerConsents = map[string]attribute.Consents{}
	for _, item := range items {
		p := refer(item, "provider", providers)
		if p == nil {
			continue
		}
		switch consents, keeps := p.Provider.(attribute.Consents); {
		case !keeps:
			item.faultf("this provider keeps no consents; name one of memory or sql")
		case p.callersOf == nil && len(items) == 1:
			c.Consents = consents
		case p.callersOf == nil || c.IssuerConsents[*p.callersOf] != nil:
			item.faultf("several providers of consents each need another callers-of")
		default:
			c.IssuerConsents[*p.callersOf] = consents
		}
	}
}

func readDefinition(e entry, providers map[string]*provider) attribute.Definition {
	d, sound := attribute.Definition{Name: e.name}, e.key.r.watch()
	if !attributePattern.MatchString(e.name) {
		e.key.faultf("an attribute's name is a letter, then letters, digits and underscores; give the provider's own as \"from: {PROVIDER: KEY}\"")
	}
	var from value
	e.value.decodeShort("from", fields{
		"from": &from, "list": &d.List, "audiences": &d.Usage.Audiences, "no-onward": &d.Usage.NoOnward,
		"type": into(&d.Type, among("type", map[string]attribute.Type{
			"string": attribute.String, "int": attribute.Int, "float": attribute.Float, "bool": attribute.Bool, "time": attribute.Time,
		})),
	})
	add := func(name value, key string) {
		if p := refer(name, "provider", providers); p != nil && sound() {
			d.Sources = append(d.Sources, attribute.Source{Provider: p.source(), Key: key})
			p.checkListed(key, d)
		}
	}
	for _, item := range from.items() {
		if !item.isMapping() {
			add(item, e.name)
			continue
		}
		for _, source := range item.entries() {
			add(source.key, source.value.text())
		}
	}
	return d
}
