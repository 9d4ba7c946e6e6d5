package config

import (
	"path/filepath"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// A builder makes one generation. Its maps hold what the file defines, for
// applications to refer to; a definition that has a fault is nil.
type builder struct {
	*reader
	*generation
	previous *generation
	stores   map[string]*identity.Member
	logins   map[string]*loginEntry
	keys     map[string]*keys.Source
	trusts   map[string]**keys.Trust

	// notes are the warnings for a command's flags.
	notes []string
	// cannotLookUp has a remedy for each store that checks passwords, but can't find a user without one.
	cannotLookUp map[string]string
	// possibleIssuers are those of all applications, and boundProviders the values of callers-of.
	possibleIssuers issuerSet
	boundProviders  []value
	// fileIssuers are those of all applications, and unboundProviders the names
	// of the providers that find a subject by its name alone.
	fileIssuers      []string
	unboundProviders []value
}

func (c *Config) newBuilder(previous *generation) *builder {
	b := &builder{
		reader:       &reader{file: c.name, dir: filepath.Dir(c.path), getenv: c.options.LookupEnv},
		generation:   &generation{config: c},
		previous:     previous,
		cannotLookUp: map[string]string{},
	}
	b.holders.Store(1)
	return b
}

func (c *Config) build(text string, previous *generation) (*generation, error) {
	b := c.newBuilder(previous)
	if root, ok := b.parse(text); ok {
		b.readFile(root)
	}
	return b.finish()
}

func (b *builder) finish() (*generation, error) {
	if err := b.err(); err != nil {
		b.release()
		return nil, err
	}
	b.certificateUses = b.notedCertificates
	return b.generation, nil
}

func (b *builder) readFile(root value) {
	var version, state, gateway, stores, login, keyPairs, trust, attributes, applications value
	root.decode(fields{
		"version": &version, "state": &state, "gateway": &gateway, "stores": &stores,
		"login": &login, "keys": &keyPairs, "trust": &trust, "attributes": &attributes, "applications": &applications,
	}, "applications")
	b.readGateway(root, gateway)
	b.readState(root, state)
	b.stores = define(stores, b.readStore)
	b.logins = define(login, b.readLogin)
	b.keys = define(keyPairs, func(e entry) keys.Source {
		source, _ := keep(b, "key "+e.name, e.value, readKey)
		return source
	})
	b.trusts = define(trust, func(e entry) *keys.Trust { return readTrust(e.value) })
	b.readAttributes(root, attributes)
	for _, e := range applications.entries() {
		b.readApplication(e)
	}
	b.checkSharedProviders()
	b.checkBoundProviders()
	b.warnBySiblings(root, "")
}

// define reads a section that gives things names.
func define[T any](section value, read func(entry) T) map[string]*T {
	defined := map[string]*T{}
	for _, e := range section.entries() {
		sound := section.r.watch()
		made := read(e)
		if sound() {
			defined[e.name] = &made
		} else {
			defined[e.name] = nil
		}
	}
	return defined
}

// orElse returns v, or other if v was left out.
func (v value) orElse(other value) value {
	if v.present() {
		return v
	}
	return other
}
