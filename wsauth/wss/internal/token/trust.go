package token

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
)

// findTrusted returns the named certificate if it is known, and an error unless trust accepts it.
func (r *Reader) findTrusted(trust *keys.Trust, name certificateName) (*x509.Certificate, error) {
	if trust == nil {
		return nil, cause.Advise(fmt.Errorf("%w: the message is signed, and nobody is trusted: %w", wsauth.ErrInvalidCredentials, keys.ErrUntrusted),
			"set Trust, or have the sender stop signing")
	}
	if name.chain != nil {
		return name.chain[0], trustError(trust.Verify(name.chain, r.Now))
	}
	known := trust.Certificates()
	if len(known) == 0 {
		return nil, fmt.Errorf("%w: the trusted certificates can't be read", wsauth.ErrUnavailable)
	}
	var signer *x509.Certificate
	err := cause.Advise(fmt.Errorf("%w: the signer is named by %v", cause.ErrUnknownKey, name),
		"add the signer's own certificate to Trust, or have the sender include it")
	// A renewed certificate may share its key identifier with the old one.
	for i, cert := range known {
		if err != nil && name.matches(cert) {
			signer, err = cert, trustError(trust.Verify(known[i:i+1], r.Now))
		}
	}
	return signer, err
}

func trustError(err error) error {
	remedy := "have the sender use another certificate"
	switch {
	case err == nil:
		return nil
	case errors.Is(err, keys.ErrUnavailable):
		return fmt.Errorf("%w: %w", wsauth.ErrUnavailable, err)
	case errors.Is(err, keys.ErrUntrusted):
		remedy = "if the signer is to be trusted, add its certificate or its CA to Trust"
	case errors.Is(err, keys.ErrExpired):
		remedy = "renew the expired certificate, or check the clock"
	}
	return cause.Advise(fmt.Errorf("%w: %w", wsauth.ErrInvalidCredentials, err), remedy)
}

// AskTrust builds a Trust from the standard callbacks. It is nil if they name nobody.
func AskTrust(handler wsauth.CallbackHandler, allow Legacy) (*keys.Trust, error) {
	var trusted wsauth.TrustStoreCallback
	var helpers wsauth.CertStoreCallback
	for _, callback := range []wsauth.Callback{&trusted, &helpers} {
		if err := handler.Handle(context.Background(), callback); err != nil && !errors.Is(err, wsauth.ErrUnsupportedCallback) {
			return nil, fmt.Errorf("asking for the trusted certificates: %w", err)
		}
		if len(trusted.Certificates) == 0 {
			return nil, nil
		}
	}
	return keys.NewTrust(keys.TrustConfig{
		Certificates: trusted.Certificates, Intermediates: helpers.Certificates, CRLs: helpers.CRLs,
		AllowSHA1: allow.SHA1, AllowRSA1024: allow.RSA1024,
	})
}
