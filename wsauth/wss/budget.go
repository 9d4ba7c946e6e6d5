package wss

import (
	"crypto"
	"fmt"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// References may name one large part again and again, or parts within each other.
// Those of one signature may read the message four times by default, and 4 MiB more.
const (
	referencesPerReading = 16
	minReadings          = 4
	freeReading          = 4 << 20
)

func (r *receiver) digestWithinBudget(s *verified, input xmldsig.Input, hash crypto.Hash) ([]byte, error) {
	readings := max(minReadings, r.require.MaxReferences/referencesPerReading)
	if (s.scanned-freeReading)/len(r.data) >= readings {
		return nil, fmt.Errorf("%w: the references of a signature read the message more than %d times; a higher MaxReferences allows more", xmlscan.ErrLimit, readings)
	}
	input.Options.Scanned = &s.scanned
	return input.Digest(hash)
}
