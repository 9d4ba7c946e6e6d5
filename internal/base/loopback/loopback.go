// Package loopback tells which hosts may be reached without TLS.
package loopback

import "net/netip"

// IsHost reports whether host, which has no port, is this machine. Names are
// not resolved: the answer could change before the dial.
func IsHost(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.Unmap().IsLoopback()
}
