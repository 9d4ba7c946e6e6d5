package setup

import (
	"crypto/x509"
	"log/slog"
)

// A Survey holds what a gateway needs to judge a loaded config, beyond its public description.
type Survey struct {
	// Applications are found by their names.
	Applications map[string]Logins
	Certificates []CertificateUse
}

// Logins tells how the callers of one application get in.
type Logins struct {
	// Throttled tells that wrong passwords are counted by their source.
	Throttled bool
	// RequiresTLS tells that a constraint has require-tls.
	RequiresTLS bool
	// HasCustomForm tells that a mechanism waits for a Go program's login handler.
	HasCustomForm bool
	Forms         []FormPages
	Callbacks     []Callback
}

// FormPages are the application's own pages for a login form. Each may be empty.
type FormPages struct {
	Login, Error, Home string
	RedirectToLogin    bool
}

// A Callback is where an OpenID provider sends a browser back to.
type Callback struct {
	// URI is as it was written, and may be empty.
	URI string
	// Continues tells that the browser goes on to the page that it asked for.
	Continues bool
}

// A CertificateUse is a place where certificates are in force.
type CertificateUse struct {
	// Use is one of listener, upstream, key, peer and trust.
	Use string
	// Current returns them as they are now.
	Current func() []*x509.Certificate
}

// Fixed returns a use whose certificates stay until a reload.
func Fixed(use string, certificates ...*x509.Certificate) CertificateUse {
	return CertificateUse{use, func() []*x509.Certificate { return certificates }}
}

// Leaf reads the own certificate anew. It returns none where Certificates would fail.
func (t TLS) Leaf() []*x509.Certificate {
	pairs, err := t.load(slog.New(slog.DiscardHandler))
	if err != nil || len(pairs) == 0 {
		return nil
	}
	return []*x509.Certificate{pairs[0].Leaf}
}
