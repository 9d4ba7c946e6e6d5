package keys

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// A crl is a revocation list, indexed.
type crl struct {
	list    *x509.RevocationList
	revoked map[string]time.Time // by serial number in hex
	signers sync.Map             // by a trusted issuer's key: whether it signed the list
}

func newCRL(list *x509.RevocationList) (*crl, error) {
	if list == nil || len(list.RawIssuer) == 0 {
		return nil, errors.New("keys: a configured CRL is nil or was not parsed from DER")
	}
	// RFC 5280 sections 5.2 and 5.3. A distribution point only narrows what a list covers.
	const issuingDistributionPoint = 28
	unknown := func(e pkix.Extension) bool { return e.Critical && !e.Id.Equal(extensionID(issuingDistributionPoint)) }
	unsupported := slices.ContainsFunc(list.Extensions, unknown)
	c := &crl{list: list, revoked: map[string]time.Time{}}
	for _, entry := range list.RevokedCertificateEntries {
		c.revoked[entry.SerialNumber.Text(16)] = entry.RevocationTime
		unsupported = unsupported || slices.ContainsFunc(entry.Extensions, unknown)
	}
	if unsupported {
		return nil, fmt.Errorf("keys: %s has an unsupported critical extension; give a full CRL, not a delta or indirect one", c)
	}
	return c, nil
}

func (c *crl) String() string { return `the CRL of "` + nameOf(c.list.RawIssuer) + `"` }

func (c *crl) signedBy(issuer *x509.Certificate) bool {
	if !bytes.Equal(issuer.RawSubject, c.list.RawIssuer) || !permits(issuer, x509.KeyUsageCRLSign) {
		return false
	}
	key := string(issuer.RawSubjectPublicKeyInfo)
	good, known := c.signers.Load(key)
	if !known {
		good = issuer.CheckSignature(c.list.SignatureAlgorithm, c.list.RawTBSRevocationList, c.list.Signature) == nil
		c.signers.Store(key, good)
	}
	return good == true
}

// checkRevocation checks path, and the configured issuers above its end: a
// pinned certificate or a subordinate CA can be revoked too.
func (v *verifier) checkRevocation(path []*x509.Certificate, at time.Time, valid *period) error {
	if len(v.crls) == 0 {
		return nil
	}
	path = withIssuers(path, v.known, signed)
	for i, cert := range path {
		for _, c := range v.crls {
			if !bytes.Equal(c.list.RawIssuer, cert.RawIssuer) {
				continue
			}
			// With no issuer at hand the list still counts, since it can only refuse.
			if i+1 < len(path) && !c.signedBy(path[i+1]) {
				if slices.ContainsFunc(v.known, c.signedBy) {
					continue // it belongs to another key of the same CA
				}
				if why := uncheckable(path[i+1], c.list.SignatureAlgorithm, c.list.RawTBSRevocationList); why != "" {
					return fmt.Errorf("%w: %s %s", ErrUnavailable, c, why)
				}
				return fmt.Errorf("%w: %s is not signed by that CA, or the CA lacks cRLSign", ErrUnavailable, c)
			}
			if when, revoked := c.revoked[cert.SerialNumber.Text(16)]; revoked {
				return fmt.Errorf("%w: %s, serial %s, since %s", ErrRevoked, describe(cert), cert.SerialNumber, stamp(when))
			}
			if next := c.list.NextUpdate; !next.IsZero() {
				if at.After(next) {
					return fmt.Errorf("%w: %s is out of date since %s; replace it", ErrUnavailable, c, stamp(next))
				}
				valid.endBy(next)
			}
		}
	}
	return nil
}
