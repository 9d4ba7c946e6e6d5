package wss

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// completeValidator checks v against what is required, and returns a copy with its defaults.
func completeValidator(v saml.Validator, r Require) (saml.Validator, error) {
	requires, byHolder := setOf(r.Actions), r.HolderSigns || r.HolderEndorses
	switch {
	case byHolder && !requires.SAML, r.HolderSigns && !requires.Sign, r.HolderEndorses && !requires.Endorse:
		return v, errors.New("HolderSigns needs the actions saml and sign, and HolderEndorses saml and endorse")
	case !requires.SAML:
		return saml.Validator{}, nil
	case len(v.Issuers) == 0:
		return v, errors.New("to check an assertion, set SAML.Issuers")
	case len(v.Audiences) == 0 && !v.AllowAnyAudience, slices.Contains(v.Audiences, ""):
		return v, errors.New("set SAML.Audiences to this service's names, or set SAML.AllowAnyAudience")
	case v.MaxAge < 0 || v.MaxAge > century:
		return v, errors.New("SAML.MaxAge is negative, or more than a century")
	case byHolder && len(v.Methods) > 0 && !slices.Contains(v.Methods, saml.HolderOfKey):
		return v, errors.New("HolderSigns and HolderEndorses need HolderOfKey in SAML.Methods")
	}
	for i, issuer := range v.Issuers {
		if issuer.Name == "" || issuer.Trust == nil || slices.ContainsFunc(v.Issuers[:i], func(o saml.TrustedIssuer) bool { return o.Name == issuer.Name }) {
			return v, fmt.Errorf("the SAML issuer %q needs a Name of its own and a Trust", issuer.Name)
		}
	}
	methods, versions := []saml.Method{saml.HolderOfKey, saml.SenderVouches, saml.Bearer}, []saml.Version{saml.V11, saml.V20}
	if err := allAmong("Methods", v.Methods, methods); err != nil {
		return v, err
	}
	if err := allAmong("Versions", v.Versions, versions); err != nil {
		return v, err
	}
	v.Versions = copyOr(v.Versions, versions)
	v.Methods = copyOr(v.Methods, []saml.Method{saml.HolderOfKey, saml.SenderVouches})
	if byHolder {
		v.Methods = []saml.Method{saml.HolderOfKey}
	}
	v.Issuers, v.Audiences, v.Recipients = slices.Clone(v.Issuers), slices.Clone(v.Audiences), slices.Clone(v.Recipients)
	v.MaxAge = cmp.Or(v.MaxAge, 12*time.Hour)
	return v, nil
}

func allAmong[T ~string](field string, values, known []T) error {
	for _, value := range values {
		if !slices.Contains(known, value) {
			return fmt.Errorf("unknown %q in SAML.%s: use one of %v", value, field, known)
		}
	}
	return nil
}

func copyOr[T any](values, fallback []T) []T {
	if len(values) == 0 {
		return fallback
	}
	return slices.Clone(values)
}
