package gateway

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/setup"
)

// expiryNotice is how long before its end a certificate gets a warning.
const expiryNotice = 30 * 24 * time.Hour

type certificateName struct{ use, subject string }

// expiries keeps the earliest end of the certificates that share a use and a subject.
func expiries(uses []setup.CertificateUse) map[certificateName]time.Time {
	ends := map[certificateName]time.Time{}
	for _, use := range uses {
		for _, c := range use.Current() {
			name := certificateName{use.Use, strings.ToValidUTF8(c.Subject.String(), "?")}
			if end, found := ends[name]; !found || c.NotAfter.Before(end) {
				ends[name] = c.NotAfter
			}
		}
	}
	return ends
}

func expiryWarnings(uses []setup.CertificateUse, now time.Time) (warnings []string) {
	for name, end := range expiries(uses) {
		if end.Sub(now) > expiryNotice {
			continue
		}
		verb := "expires"
		if end.Before(now) {
			verb = "expired"
		}
		warnings = append(warnings, fmt.Sprintf("the %s certificate %s %s on %s; replace it", name.use, name.subject, verb, end.UTC().Format(time.DateOnly)))
	}
	slices.Sort(warnings)
	return warnings
}
