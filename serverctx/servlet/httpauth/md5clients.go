package httpauth

import (
	"crypto"
	"encoding/hex"
	"slices"
	"strings"
)

// offerOrder puts MD5 first for the clients that read only the first challenge
// and know no other algorithm. It offers nothing that accepted lacks.
func offerOrder(accepted []crypto.Hash, userAgent string) []crypto.Hash {
	needsMD5 := strings.HasPrefix(userAgent, "PHP-SOAP/") || strings.HasPrefix(userAgent, "Python-urllib/")
	i := slices.Index(accepted, crypto.MD5)
	if !needsMD5 || i < 0 {
		return accepted
	}
	return slices.Concat([]crypto.Hash{crypto.MD5}, accepted[:i], accepted[i+1:])
}

// hashUsed goes by the response's length, since PHP's SoapClient repeats the name of
// any algorithm and computes MD5. The caller must still check that the result is accepted.
func hashUsed(named crypto.Hash, response string) crypto.Hash {
	if len(response) == hex.EncodedLen(crypto.MD5.Size()) {
		return crypto.MD5
	}
	return named
}
