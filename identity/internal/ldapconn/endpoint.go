// Package ldapconn connects to an LDAP server, pools the connections and
// searches over them. It never follows a referral or an alias.
package ldapconn

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/soapauth/soapauth/internal/base/loopback"
)

// Settings are the fields that ldapstore.Config and ldapattr.Config have in common.
type Settings struct {
	URL            string
	StartTLS       bool
	TLS            *tls.Config
	AllowCleartext bool
	ReadTimeout    time.Duration // bounds each Pool.Do, with its wait for a connection
	PoolSize       int
}

// An Endpoint is a server, and how to reach it.
type Endpoint struct {
	scheme, address string
	startTLS        bool
	tls             *tls.Config
	timeout         time.Duration
	poolSize        int
}

// NewEndpoint checks the settings, and connects to nothing.
func NewEndpoint(s Settings) (*Endpoint, error) {
	// The URL is not quoted: it may hold a password.
	u, err := url.Parse(s.URL)
	if err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "" ||
		u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New("URL must be ldaps://HOST[:PORT] or ldap://HOST[:PORT], with no user, base DN or query")
	}
	e := &Endpoint{scheme: u.Scheme, startTLS: s.StartTLS, timeout: cmp.Or(s.ReadTimeout, 5*time.Second), poolSize: cmp.Or(s.PoolSize, 8)}
	port := ldap.DefaultLdapPort
	if u.Scheme == "ldaps" {
		port = ldap.DefaultLdapsPort
	}
	e.address = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))
	encrypted := u.Scheme == "ldaps" || s.StartTLS
	switch {
	case s.ReadTimeout < 0 || s.PoolSize < 0:
		return nil, errors.New("ReadTimeout and PoolSize can't be negative")
	case u.Scheme == "ldaps" && s.StartTLS:
		return nil, errors.New("StartTLS is for an ldap:// URL; ldaps:// is encrypted from the start")
	case !encrypted && s.TLS != nil:
		return nil, errors.New("TLS settings have no effect on ldap://; use ldaps:// or set StartTLS")
	case !encrypted && !s.AllowCleartext && !loopback.IsHost(strings.ToLower(u.Hostname())):
		return nil, fmt.Errorf("%s would carry passwords unencrypted; use ldaps://, or set StartTLS or AllowCleartext", e)
	case !encrypted:
		return e, nil
	case s.TLS == nil:
		e.tls = &tls.Config{}
	case s.TLS.InsecureSkipVerify && s.TLS.VerifyConnection == nil && s.TLS.VerifyPeerCertificate == nil:
		return nil, errors.New("TLS.InsecureSkipVerify would give passwords to any server; put the directory's CA in TLS.RootCAs")
	default:
		e.tls = s.TLS.Clone()
	}
	e.tls.ServerName = cmp.Or(e.tls.ServerName, u.Hostname())
	return e, nil
}

// String returns the URL, with its port.
func (e *Endpoint) String() string { return e.scheme + "://" + e.address }

func (e *Endpoint) dial(ctx context.Context) (*Conn, error) {
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", e.address)
	if err != nil {
		return nil, err
	}
	stream := socket
	if e.scheme == "ldaps" {
		secured := tls.Client(socket, e.tls)
		if err := secured.HandshakeContext(ctx); err != nil {
			_ = socket.Close()
			return nil, err
		}
		stream = secured
	}
	c := &Conn{socket: socket, ldap: ldap.NewConn(stream, e.scheme == "ldaps")}
	c.ldap.Start()
	if e.startTLS {
		if err := c.exchange(ctx, func() error { return c.ldap.StartTLS(e.tls) }); err != nil {
			c.close()
			return nil, fmt.Errorf("StartTLS: %w", err)
		}
	}
	return c, nil
}
