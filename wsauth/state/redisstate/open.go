//go:build !soapauth_demo

package redisstate

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/soapauth/soapauth/wsauth/keys"
)

// poolSize is the most connections to one server. Past that, commands wait.
const poolSize = 32

// maxIdle is shorter than the time after which firewalls silently drop a connection.
const maxIdle = time.Minute

// Open returns a store for one of these URLs. It connects at the first use,
// and again after an outage.
//
//	redis://[[USER]:PASSWORD@]HOST[:PORT][/DB]
//	redis+sentinel://[[USER]:PASSWORD@]HOST[:PORT],HOST[:PORT].../MASTER[/DB]
//	redis+cluster://[[USER]:PASSWORD@]HOST[:PORT],HOST[:PORT]...
//
// For TLS, write rediss in place of redis. The query may set prefix, ca_file,
// timeout and allow_eviction as in Config, and sentinel_username and
// sentinel_password. No error quotes the URL.
func Open(url string, o Config) (*Store, error) {
	t, err := parseURL(url)
	if err != nil {
		return nil, fmt.Errorf("redisstate: %w", err)
	}
	o.Prefix, o.CAFile = cmp.Or(o.Prefix, t.options.Prefix), cmp.Or(o.CAFile, t.options.CAFile)
	if o.Timeout = cmp.Or(o.Timeout, t.options.Timeout, defaultTimeout); o.Timeout < 0 {
		return nil, errors.New("redisstate: the timeout is negative")
	}
	c := &t.client
	if c.TLSConfig, err = o.tlsConfig(t.secure); err != nil {
		return nil, fmt.Errorf("redisstate: %w", err)
	}
	if !o.AllowEviction && !t.options.AllowEviction {
		c.OnConnect = refuseEviction
	}
	c.DialTimeout, c.ReadTimeout, c.WriteTimeout, c.PoolTimeout = o.Timeout, o.Timeout, o.Timeout, o.Timeout
	if c.TLSConfig != nil {
		c.Dialer = tlsDialer(c.TLSConfig, o.Timeout)
	}
	c.ConnMaxIdleTime = maxIdle
	c.ContextTimeoutEnabled = true
	c.MaxRetries = -1
	c.DialerRetries = 1
	c.PoolSize = poolSize
	c.Protocol, c.DisableIdentity = 2, true
	c.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	s := New(redis.NewUniversalClient(c), o.Prefix)
	s.ownsClient = true
	s.timeout = o.Timeout
	return s, nil
}

func (o Config) tlsConfig(secure bool) (*tls.Config, error) {
	if !secure {
		if o.TLS != nil || o.CAFile != "" {
			return nil, errors.New("there are TLS settings, but the URL does not start with rediss")
		}
		return nil, nil
	}
	config := cmp.Or(o.TLS.Clone(), &tls.Config{})
	if o.CAFile == "" {
		return config, nil
	}
	roots, err := keys.File{Name: o.CAFile}.Certificates()
	if err != nil {
		return nil, fmt.Errorf("reading the CA file: %w", err)
	}
	config.RootCAs = x509.NewCertPool()
	for _, root := range roots {
		config.RootCAs.AddCert(root)
	}
	return config, nil
}

// refuseEviction gives a server that withholds INFO the benefit of the doubt.
func refuseEviction(ctx context.Context, conn *redis.Conn) error {
	info, err := conn.Info(ctx, "memory").Result()
	if _, withheld := errors.AsType[redis.Error](err); err != nil && !withheld {
		return err
	}
	if strings.Contains(info, "\nmaxmemory_policy:") && !strings.Contains(info, "\nmaxmemory_policy:noeviction\r") &&
		!strings.Contains(info, "\nmaxmemory:0\r") {
		return errors.New("the server evicts keys when it is full, which lets replays through; set its maxmemory-policy to noeviction")
	}
	return nil
}
