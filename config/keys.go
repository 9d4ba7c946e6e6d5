package config

import (
	"crypto/x509"
	"slices"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// readLocked reads the keys of f, and those that open a keystore.
func readLocked(v value, f fields, password, alias *string, required ...string) {
	var usesDefault bool
	v.decode(f.and(fields{"password": into(password, value.secret), "default-password": &usesDefault, "alias": alias}), required...)
	if usesDefault && *password != "" {
		v.faultf("%s has password and default-password; give only one", v.label)
	}
	if usesDefault {
		*password = setup.DefaultPassword
	}
}

func readPair(v value, f fields, p *setup.Pair, required ...string) {
	readLocked(v, f.and(fields{"cert": into(&p.Cert.Name, value.path), "key": into(&p.Key.Name, value.path)}), &p.Password, &p.Alias, required...)
}

func readKey(v value) keys.Source {
	var p setup.Pair
	var pkcs12 string
	sound := v.r.watch()
	readPair(v, fields{"pkcs12": into(&pkcs12, value.path)}, &p)
	switch {
	case !sound():
		return nil
	case pkcs12 != "" && p.Cert.Name+p.Key.Name == "":
		p.Cert.Name = pkcs12
	case pkcs12 != "" || p.Cert.Name == "":
		v.faultf("%s needs either cert and key, or pkcs12 and password", v.label)
		return nil
	}
	source, err := p.Watch()
	v.check(err)
	return source
}

// file reads the path of a file of certificates, or a mapping that adds a password or an alias.
func (v value) file() (f keys.File) {
	if v.isMapping() {
		readLocked(v, fields{"file": into(&f.Name, value.path)}, &f.Password, &f.Alias, "file")
	} else {
		f.Name = v.path()
	}
	v.check(setup.KeepPipe(&f))
	return f
}

func (b *builder) key(v value) keys.Source {
	source := definedOrNamed(v, "key pair", b.keys, readKey)
	if source != nil {
		b.noteKey(source)
	}
	return source
}

func (b *builder) trust(v value) *keys.Trust { return definedOrNamed(v, "trust", b.trusts, readTrust) }

// definedOrNamed returns what v defines in its place or names, or nil after a fault.
func definedOrNamed[T any](v value, kind string, defined map[string]*T, read func(value) T) T {
	result, ok := loaded[T](v)
	if ok {
		return result
	}
	if v.isMapping() {
		return read(v)
	}
	if v.r.fromFlags() {
		v.faultf("write the %s as a mapping, such as {cert: FILE, key: FILE}, {pkcs12: FILE} or {files: FILE}", kind)
	} else if found := refer(v, kind, defined); found != nil {
		result = *found
	}
	return result
}

func readTrust(v value) *keys.Trust {
	var c keys.TrustConfig
	f := fields{
		"files":         intoList(&c.Files, value.file),
		"pinned":        into(&c.Pinned, value.certificates),
		"intermediates": into(&c.Intermediates, value.certificates),
		"subjects":      into(&c.Subjects, value.subjects),
		"allow-sha1":    &c.AllowSHA1,
		"allow-rsa1024": &c.AllowRSA1024,
	}
	sound := v.r.watch()
	if v.isMapping() {
		v.decode(f)
	} else {
		v.store(f["files"])
	}
	if !sound() {
		return nil
	}
	if len(c.Files)+len(c.Pinned) == 0 {
		v.faultf("%s needs files or pinned", v.label)
		return nil
	}
	v.r.noteTrust(c)
	trust, err := keys.WatchTrust(c)
	v.check(err)
	return trust
}

// subjects never splits the text of --set, since its commas are those of one
// name. Each part alone would admit other signers.
func (v value) subjects() []string {
	if v.isScalar() {
		return []string{v.text()}
	}
	return each(v, value.text)
}

// certificates reads one file, or a list of them.
func (v value) certificates() []*x509.Certificate { return slices.Concat(each(v, value.chain)...) }

// chain reads the certificates of a file, or with {leaf-of: FILE} only its leaf.
func (v value) chain() []*x509.Certificate {
	if known, ok := loaded[*x509.Certificate](v); ok {
		return []*x509.Certificate{known}
	}
	if key, _ := v.child("leaf-of"); !key.present() {
		return v.certificatesOf(v.file())
	}
	var f keys.File
	v.decode(fields{"leaf-of": into(&f, value.file)})
	if leaf := v.leafOf(f); leaf != nil {
		return []*x509.Certificate{leaf}
	}
	return nil
}

func (v value) certificatesOf(f keys.File) []*x509.Certificate {
	if f.Name == "" {
		return nil
	}
	found, err := f.Certificates()
	v.check(err)
	for _, c := range found {
		v.r.inputs = append(v.r.inputs, string(c.Raw))
	}
	return found
}

func (v value) leafOf(f keys.File) *x509.Certificate {
	if f.Name == "" {
		return nil
	}
	leaf, err := f.Leaf()
	v.check(err)
	if err == nil {
		v.r.inputs = append(v.r.inputs, string(leaf.Raw))
	}
	return leaf
}

// certificateFile returns a file that holds certificates.
func (v value) certificateFile() keys.File {
	f := v.file()
	v.certificatesOf(f)
	return f
}

// certificate returns the first of a file.
func (v value) certificate() *x509.Certificate {
	var all []*x509.Certificate
	_, known := loaded[*x509.Certificate](v)
	if key, _ := v.child("leaf-of"); known || key.present() {
		all = v.chain()
	} else if f := v.file(); v.leafOf(f) != nil { // That refuses a file whose first would be skipped.
		all = v.certificatesOf(f)
	}
	if len(all) == 0 {
		return nil
	}
	v.r.noteCertificates(setup.Fixed("peer", all[0]))
	return all[0]
}

func (v value) certificatePool() *x509.CertPool { return setup.Pool(v.certificates()) }
