package redisstate

import (
	"crypto/tls"
	"time"
)

// Config holds the settings of [Open]. Each that is set overrides the URL's.
type Config struct {
	// Prefix starts every key. Replicas must agree on it. Empty means "soapauth".
	Prefix string
	// CAFile names a file of the authorities to trust for a rediss URL.
	// Empty means those of TLS, or else the system's.
	CAFile string
	// TLS adds settings for a rediss URL, such as a client certificate.
	TLS *tls.Config
	// Timeout bounds each command, connecting included. Zero means a second.
	Timeout time.Duration
	// AllowEviction accepts a server that evicts keys when it is full, and so
	// lets replays through. By default such a server counts as down.
	AllowEviction bool
}
