package setup_test

import (
	"crypto/x509"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/keys"
)

func TestTLSTakesThePEMThatOtherServersTake(t *testing.T) {
	sub := testpki.NewCA("root", nil).Issue("sub", nil, testpki.AsCA)
	cross := testpki.NewCA("old root", nil).Issue("sub", sub.Key, testpki.AsCA)
	leaf, other := sub.Issue("leaf", nil), sub.Issue("other", nil)
	future := sub.Issue("leaf", leaf.Key, testpki.Valid(time.Now().AddDate(30, 0, 0), time.Now().AddDate(31, 0, 0)))
	only := func(ids ...*testpki.Identity) (text []byte) {
		for _, id := range ids {
			text = append(text, (&testpki.Identity{Cert: id.Cert, Chain: []*x509.Certificate{id.Cert}}).CertPEM()...)
		}
		return text
	}
	files := func(cert, key []byte) setup.TLS {
		return setup.TLS{Pair: setup.Pair{Cert: keys.File{Name: "cert", Data: cert}, Key: keys.File{Name: "key", Data: key}}}
	}
	for name, c := range map[string]struct {
		cert, key []byte
		sent      []*testpki.Identity
	}{
		"any order":       {only(sub, other, leaf), leaf.KeyPEM(), []*testpki.Identity{leaf, sub}},
		"a damaged block": {slices.Concat(only(leaf, sub), only(other)[:99]), leaf.KeyPEM(), []*testpki.Identity{leaf, sub}},
		"a spare key":     {only(leaf), slices.Concat(leaf.KeyPEM(), other.KeyPEM()), []*testpki.Identity{leaf}},
		"cross-signed":    {only(leaf, sub, cross), leaf.KeyPEM(), []*testpki.Identity{leaf, sub, cross}},
		"the first fits":  {only(leaf, future), leaf.KeyPEM(), []*testpki.Identity{leaf, future}},
	} {
		got, err := files(c.cert, c.key).Certificates()
		require.NoError(t, err, name)
		var want [][]byte
		for _, id := range c.sent {
			want = append(want, id.Cert.Raw)
		}
		assert.Equal(t, want, got[0].Certificate, name)
	}

	_, err := files(only(leaf), other.KeyPEM()).Certificates()
	assert.ErrorIs(t, err, keys.ErrMismatch)
	named := files(only(leaf), leaf.KeyPEM())
	named.Alias = "leaf"
	_, err = named.Certificates()
	assert.ErrorIs(t, err, keys.ErrAlias)
}

func TestCheckPort(t *testing.T) {
	for _, url := range []string{"http://a:", "http://[::1]:/x", "http://u:p@a:?x", "redis+sentinel://a:,b:1/m", "redis+cluster://:p@a:1,b:,c:1", "postgres://a:1,b:/d"} {
		assert.ErrorContains(t, setup.CheckPort(url), "empty port", url)
	}
	for _, url := range []string{"http://a", "http://[::]/", "http://u:@a/x:", "http://a/?b=c:", "redis://:,p@a:1", "redis+cluster://a,b:1", "file:a:"} {
		assert.NoError(t, setup.CheckPort(url), url)
	}
}
