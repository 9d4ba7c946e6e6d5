package config

import (
	"crypto/x509"
	"slices"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func readKey(v value) (source keys.Source) {
	var cert, key, pkcs12 Path
	var password Secret
	var usesDefault bool
	sound := v.r.watch()
	v.decode(fields{"cert": &cert, "key": &key, "pkcs12": &pkcs12, "password": &password, "default-password": &usesDefault})
	var err error
	switch {
	case !sound():
	case usesDefault && password != "":
		v.faultf("%s has password and default-password; give only one", v.label)
	case cert != "" && pkcs12 == "" && password == "" && !usesDefault:
		source, err = setup.LoadKey(string(cert), string(key))
	case pkcs12 != "" && cert == "" && key == "":
		if usesDefault {
			password = setup.DefaultPassword
		}
		source, err = setup.LoadPKCS12(string(pkcs12))(string(password))
	default:
		v.faultf("%s needs either cert and key, or pkcs12 and password", v.label)
	}
	v.check(err)
	return source
}

func (b *builder) key(v value) keys.Source { return definedOrNamed(v, "key pair", b.keys, readKey) }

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
	var files []string
	f := fields{
		"files":         intoList(&files, value.path),
		"pinned":        into(&c.Pinned, value.certificates),
		"intermediates": into(&c.Intermediates, value.certificates),
		"subjects":      &c.Subjects,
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
	if len(files)+len(c.Pinned) == 0 {
		v.faultf("%s needs files or pinned", v.label)
		return nil
	}
	trust, err := setup.LoadTrust(c, files...)
	v.check(err)
	return trust
}

// certificates reads one file, or a list of them.
func (v value) certificates() []*x509.Certificate { return slices.Concat(each(v, value.chain)...) }

// chain reads the certificates of a file, or with {leaf-of: PATH} only its leaf.
func (v value) chain() (found []*x509.Certificate) {
	if known, ok := loaded[*x509.Certificate](v); ok {
		return []*x509.Certificate{known}
	}
	if v.isMapping() {
		v.decode(fields{"leaf-of": into(&found, value.chain)}, "leaf-of")
		if len(found) == 0 {
			return nil
		}
		return []*x509.Certificate{setup.Leaf(found)}
	}
	path := v.path()
	if path == "" {
		return nil
	}
	found, err := setup.LoadCertificates(path)
	v.check(err)
	for _, c := range found {
		v.r.inputs = append(v.r.inputs, string(c.Raw))
	}
	return found
}

// certificateFile returns the path of a file that holds certificates.
func (v value) certificateFile() string {
	path := v.path()
	if path != "" {
		v.certificates()
	}
	return path
}

// certificate returns the first of a file.
func (v value) certificate() *x509.Certificate {
	if all := v.chain(); len(all) > 0 {
		return all[0]
	}
	return nil
}

func (v value) certificatePool() *x509.CertPool {
	pool := x509.NewCertPool()
	for _, c := range v.certificates() {
		pool.AddCert(c)
	}
	return pool
}
