package token

import (
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

var errNoKey = errors.New("there is no private key: set Key, or answer the PrivateKeyCallback")

// A Keyring finds the module's own keys, in its source or else by callback.
type Keyring struct {
	Source  keys.Source
	Handler wsauth.CallbackHandler
}

// Pairs returns at least one pair, the current one first.
func (k *Keyring) Pairs(ctx context.Context) ([]*keys.Pair, error) {
	if k.Source == nil {
		return k.ask(ctx, &wsauth.PrivateKeyCallback{})
	}
	pairs, err := k.Source.Pairs()
	if err != nil {
		return nil, fmt.Errorf("%w: reading the Key: %w", wsauth.ErrUnavailable, err)
	}
	if len(pairs) == 0 || slices.ContainsFunc(pairs, func(p *keys.Pair) bool { return p == nil || p.Key == nil || len(p.Chain) == 0 }) {
		return nil, errNoKey
	}
	return pairs, nil
}

func (k *Keyring) ask(ctx context.Context, callback *wsauth.PrivateKeyCallback) ([]*keys.Pair, error) {
	err := k.Handler.Handle(ctx, callback)
	if err != nil && !errors.Is(err, wsauth.ErrUnsupportedCallback) {
		return nil, fmt.Errorf("%w: asking for the private key: %w", wsauth.ErrUnavailable, err)
	}
	if err != nil || callback.Key == nil {
		return nil, errNoKey
	}
	return (&keys.Pair{Key: callback.Key, Chain: callback.Chain}).Pairs()
}

// CheckDecrypter makes sure that the current key can decrypt.
func (k *Keyring) CheckDecrypter(ctx context.Context) error {
	_, err := k.decrypter(ctx, certificateName{})
	return err
}

// decrypter returns the key of the named certificate. No name means the current key.
func (k *Keyring) decrypter(ctx context.Context, name certificateName) (*keys.Pair, error) {
	pairs, err := k.Pairs(ctx)
	named := func(p *keys.Pair) bool { return name.isZero() || name.matches(p.Chain[0]) }
	if k.Source == nil && !name.isZero() && !slices.ContainsFunc(pairs, named) {
		if more, moreErr := k.ask(ctx, name.callback(pairs)); !errors.Is(moreErr, errNoKey) {
			pairs, err = more, moreErr
		}
	}
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(pairs, named)
	if i < 0 {
		return nil, cause.Advise(fmt.Errorf("%w: the message was encrypted for %v, and our key is that of %q", cause.ErrUnknownKey, name, evidence.SubjectOf(pairs[0].Chain[0])),
			"the wrong key is in use: give the sender our certificate, or load the key that it encrypts for")
	}
	if _, decrypts := pairs[i].Key.(crypto.Decrypter); !decrypts {
		return nil, fmt.Errorf("%w: the key of %q can't decrypt: use an RSA key", cause.ErrAlgorithm, evidence.SubjectOf(pairs[i].Chain[0]))
	}
	return pairs[i], nil
}

// Owns reports whether cert is for one of the module's own keys.
func (k *Keyring) Owns(ctx context.Context, cert *x509.Certificate) (bool, error) {
	pairs, err := k.Pairs(ctx)
	if errors.Is(err, errNoKey) {
		return false, nil
	}
	return slices.ContainsFunc(pairs, func(p *keys.Pair) bool { return evidence.SameKey(p.Chain[0], cert) }), err
}
