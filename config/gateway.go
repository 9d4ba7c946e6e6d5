package config

import (
	"reflect"
	"strings"

	"github.com/soapauth/soapauth/internal/setup"
)

func (b *builder) readGateway(root, v value) {
	g, sound := &b.gateway, b.watch()
	v.decode(fields{
		"listen":     into(&g.Listen, value.address),
		"metrics":    into(&g.Metrics, value.address),
		"public-url": into(&g.PublicURL, value.httpURL),
		"tls": func(v value) {
			var t setup.TLS
			readCommandTLS(v, fields{"client-ca": into(&t.CA, value.certificateFile)}, &t, "cert")
			g.CertFile, g.KeyFile, g.ClientCAFile, g.tls = t.Cert.Name, t.Key.Name, t.CA.Name, beyondNames(t)
		},
		"timeouts": func(v value) {
			v.decode(fields{"read": &g.ReadTimeout, "upstream": &g.UpstreamTimeout, "idle": &g.IdleTimeout, "shutdown": &g.ShutdownTimeout})
		},
		"memory": func(v value) {
			g.Memory = v.size()
			if g.Memory > 0 && g.Memory < setup.MinMemory {
				v.faultf("memory must be at least %dMiB", setup.MinMemory>>20)
			}
		},
		"max-bytes-in-flight":  into(&g.MaxBytesInFlight, value.size),
		"allow-remote-clients": &g.AllowRemoteClients,
		"proxy-from-env":       &g.ProxyFromEnv,
	})
	if strings.ContainsAny(g.PublicURL, "?#") {
		v.faultf("public-url may have no query or fragment")
	}
	if b.previous != nil && sound() && !reflect.DeepEqual(*g, b.previous.gateway) {
		v.orElse(root).faultf("gateway: %w", ErrRestart)
	}
}
