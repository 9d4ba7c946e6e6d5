package sqlstore

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/hex"
	"fmt"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/internal/refusal"
	"github.com/soapauth/soapauth/wsauth"
)

// CheckSecretForm fails unless SecretQueries has a query for this form, or one
// for plain passwords.
func (s *Store) CheckSecretForm(form wsauth.SecretForm) error {
	const lacks = "%w: the SQL store can't serve this digest mechanism from password hashes; "
	switch {
	case form.Hash != 0 && !form.Hash.Available():
		return fmt.Errorf("%w: %v is not linked into the program", wsauth.ErrSecretUnavailable, form.Hash)
	case s.config.SecretQueries[form] != "", s.config.SecretQueries[wsauth.SecretForm{}] != "":
		return nil
	case form.Hash == 0:
		return fmt.Errorf(lacks+"it needs plain passwords, and SecretQueries selects none", wsauth.ErrSecretUnavailable)
	}
	return fmt.Errorf(lacks+"add to SecretQueries one for %v secrets in the realm %q", wsauth.ErrSecretUnavailable, form.Hash, form.Realm)
}

func (s *Store) checkProof(ctx context.Context, p identity.Proof) error {
	decoy := identity.DigestSecret(p.Form, p.Name, rand.Text())
	secret, err := s.secret(ctx, p.Name, p.Form)
	if refusal.IsInvalid(err) {
		secret = decoy
	} else if err != nil {
		return err
	}
	if fits := p.Verify != nil && p.Verify(secret); err == nil && !fits {
		return refusal.Because("wrong digest")
	}
	return err
}

func (s *Store) secret(ctx context.Context, name string, form wsauth.SecretForm) ([]byte, error) {
	stored := form
	if s.config.SecretQueries[form] == "" {
		stored = wsauth.SecretForm{}
	}
	value, err := s.one(ctx, "the secret query", s.config.SecretQueries[stored], name)
	if err != nil {
		return nil, err
	}
	if stored.Hash == 0 {
		return identity.DigestSecret(form, name, value), nil
	}
	secret := []byte(value)
	if len(secret) != form.Hash.Size() {
		secret, err = hex.DecodeString(unpad(value))
	}
	switch {
	case err != nil || len(secret) != form.Hash.Size():
		return nil, refusal.Because(fmt.Sprintf("the stored secret is not %d bytes, raw or in hex", form.Hash.Size()))
	case subtle.ConstantTimeCompare(secret, identity.DigestSecret(form, name, "")) == 1:
		return nil, refusal.Because("the stored secret is that of an empty password")
	}
	return secret, nil
}
