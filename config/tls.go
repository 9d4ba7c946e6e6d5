package config

import (
	"crypto/tls"

	"github.com/soapauth/soapauth/internal/setup"
)

// readTLS reads the keys of f, and a certificate with its key. It reports whether there is one to load.
func readTLS(v value, f fields, p *setup.Pair, required ...string) bool {
	sound := v.r.watch()
	readPair(v, f, p, required...)
	switch {
	case !sound():
	case p.Cert.Name != "":
		return true
	case p.Key.Name+p.Password+p.Alias != "":
		v.faultf("%s needs cert beside key, password or alias", v.label)
	}
	return false
}

// readCommandTLS checks the files as the command that opens them will read them.
func readCommandTLS(v value, f fields, t *setup.TLS, required ...string) {
	if readTLS(v, f, &t.Pair, required...) {
		v.check(t.KeepPipes())
		v.check(t.Check())
	}
}

func readClientTLS(v value) *tls.Config {
	c := &tls.Config{MinVersion: tls.VersionTLS12}
	var pair setup.Pair
	if readTLS(v, fields{"ca": into(&c.RootCAs, value.certificatePool), "server-name": &c.ServerName}, &pair) {
		source, err := pair.Watch()
		v.check(err)
		// Asking for each connection follows a renewal without a reload.
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pairs, err := source.Pairs()
			if err != nil {
				return nil, err
			}
			return setup.TLSCertificate(pairs[0]), nil
		}
	}
	return c
}

// beyondNames returns nil if the names of its files say all of t, so that the
// public struct that holds it still compares equal to a literal.
func beyondNames(t setup.TLS) *setup.TLS {
	if t.Password+t.Alias+t.CA.Password+t.CA.Alias == "" && !t.RSAKeyExchange {
		return nil
	}
	return &t
}

func (forCommands) TLS(of any) (t setup.TLS) {
	var whole *setup.TLS
	switch of := of.(type) {
	case Gateway:
		whole, t.Cert.Name, t.Key.Name, t.CA.Name = of.tls, of.CertFile, of.KeyFile, of.ClientCAFile
	case Application:
		whole, t.Cert.Name, t.Key.Name, t.CA.Name = of.upstreamTLS, of.UpstreamCertFile, of.UpstreamKeyFile, of.UpstreamCAFile
	}
	if whole != nil {
		return *whole
	}
	return t
}

func (forCommands) ClientCertOptional(config any, name string) bool {
	g := config.(*Config).current.Load()
	if g == nil {
		return false
	}
	app, err := g.application(name)
	return err == nil && app.certificates.optional()
}
