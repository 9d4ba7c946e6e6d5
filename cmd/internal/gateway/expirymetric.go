//go:build !soapauth_demo

package gateway

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/soapauth/soapauth/internal/setup"
)

// exportExpiry asks for the certificates at each scrape, and so follows renewals.
func (m *metrics) exportExpiry(uses func() []setup.CertificateUse) {
	description := prometheus.NewDesc("soapauth_certificate_expiry_timestamp_seconds",
		"When a certificate in force expires, in Unix time.", []string{"use", "subject"}, nil)
	m.registry.MustRegister(prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		for name, end := range expiries(uses()) {
			out <- prometheus.MustNewConstMetric(description, prometheus.GaugeValue, float64(end.Unix()), name.use, name.subject)
		}
	}))
}
