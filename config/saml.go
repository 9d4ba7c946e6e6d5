package config

import (
	"context"
	"os"
	"slices"

	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

func (a *appBuilder) readSAML(v value) (s saml.Validator) {
	sound := a.watch()
	v.decode(fields{
		"issuers": func(v value) {
			for _, e := range v.entries() {
				issuer := saml.TrustedIssuer{Name: e.name}
				a.noteIssuer(e.name)
				e.value.decodeShort("trust", fields{
					"trust": into(&issuer.Trust, a.trust), "vouchers": into(&issuer.Vouchers, a.trust), "group-attribute": &issuer.GroupAttribute,
				})
				s.Issuers = append(s.Issuers, issuer)
			}
		},
		"audiences": &s.Audiences, "allow-any-audience": &s.AllowAnyAudience, "recipients": &s.Recipients,
		"methods":  intoList(&s.Methods, named("method", saml.Bearer, saml.SenderVouches, saml.HolderOfKey)),
		"versions": intoList(&s.Versions, named("version", saml.V11, saml.V20)),
		"max-age":  &s.MaxAge, "allow-bearer-reuse": &s.AllowBearerReuse,
	}, "issuers")
	vouchers := slices.ContainsFunc(s.Issuers, func(i saml.TrustedIssuer) bool { return i.Vouchers != nil })
	switch vouched := slices.Contains(s.Methods, saml.SenderVouches); {
	case !sound():
	case s.AllowAnyAudience == (s.Audiences != nil):
		v.faultf("saml needs either audiences, which are this service's names, or allow-any-audience")
	case vouched && !vouchers:
		v.faultf("sender-vouches needs an issuer with vouchers")
	case vouchers && !vouched && s.Methods != nil:
		v.faultf("vouchers has no effect; add sender-vouches to methods")
	}
	a.warnUnused(v, use{"allow-bearer-reuse", has(s.Methods, saml.Bearer), "bearer in methods"})
	return s
}

// assertion reads the file for each call, since assertions are short-lived.
func (v value) assertion() saml.Source {
	path := v.path()
	if path == "" {
		return nil
	}
	source := saml.SourceFunc(func(ctx context.Context) ([]byte, error) {
		document, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		attached, err := saml.Attach(document)
		if err != nil {
			return nil, err
		}
		return attached.Assertion(ctx)
	})
	_, err := source(context.Background())
	v.check(err)
	return source
}
