package config

import (
	"crypto/x509"
	"slices"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx/servlet"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func (forCommands) Survey(config any) setup.Survey {
	g := config.(*Config).current.Load()
	if g == nil {
		return setup.Survey{}
	}
	survey := setup.Survey{Applications: map[string]setup.Logins{}, Certificates: g.certificateUses}
	for _, app := range g.applications {
		logins := app.logins
		logins.RequiresTLS = slices.ContainsFunc(app.web.Constraints, func(c servlet.Constraint) bool { return c.RequireTLS })
		survey.Applications[app.Name] = logins
	}
	return survey
}

func (r *reader) noteCertificates(use setup.CertificateUse) {
	r.notedCertificates = append(r.notedCertificates, use)
}

// noteKey notes only the pair that signs. The others are on their way out.
func (r *reader) noteKey(source keys.Source) {
	r.noteCertificates(setup.CertificateUse{Use: "key", Current: func() []*x509.Certificate {
		pairs, err := source.Pairs()
		if err != nil || len(pairs) == 0 || len(pairs[0].Chain) == 0 {
			return nil
		}
		return pairs[0].Chain[:1]
	}})
}

// noteTrust notes the certificate of each file that lasts longest, since bundles keep old roots.
func (r *reader) noteTrust(c keys.TrustConfig) {
	r.noteCertificates(setup.Fixed("trust", c.Pinned...))
	for _, file := range c.Files {
		r.noteCertificates(setup.CertificateUse{Use: "trust", Current: func() []*x509.Certificate {
			all, err := file.Certificates()
			if err != nil || len(all) == 0 {
				return nil
			}
			return []*x509.Certificate{slices.MaxFunc(all, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) })}
		}})
	}
}
