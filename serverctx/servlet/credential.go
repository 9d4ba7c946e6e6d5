package servlet

import (
	"reflect"
	"slices"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

// setParameters makes rd a round that the application asked for.
func (rd *round) setParameters(parameters Parameters) {
	// Functions can't be compared, so a proof reports its own check.
	if proof, ok := parameters.Credential.(identity.Proof); ok && proof.Verify != nil {
		verify := proof.Verify
		proof.Verify = func(secret []byte) bool {
			fits := verify(secret)
			if fits {
				rd.proven.Store(true)
			}
			return fits
		}
		parameters.Credential = proof
	}
	rd.parameters = parameters
	rd.info.AuthenticationRequest = true
}

// carriedBy reports whether callback, just handled, checked the application's credential.
func (rd *round) carriedBy(callback wsauth.Callback) bool {
	given := rd.parameters.Credential
	switch callback := callback.(type) {
	case *wsauth.PasswordValidationCallback:
		return given == identity.Password{Name: callback.Name, Password: callback.Password}
	case *wsauth.ProofValidationCallback:
		return rd.proven.Load() && given.ClaimedName() == callback.Name
	case *identity.CredentialValidationCallback:
		// A credential may be of the application's own type, on which == could panic.
		return rd.proven.Load() || reflect.DeepEqual(given, callback.Credential)
	}
	return false
}

// credentialChecked keeps a cookie or a header that names a caller from
// passing for a check of the application's credential.
func (rd *round) credentialChecked() bool {
	return rd.parameters.Credential == nil || slices.ContainsFunc(rd.contexts, func(c *MessageContext) bool { return c.validated })
}
