package redisstate

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestURLForms(t *testing.T) {
	type client = redis.UniversalOptions
	for url, want := range map[string]target{
		"redis://localhost\r\n":       {client: client{Addrs: []string{"localhost:6379"}}},
		"rediss://u:p%2F@x@[::1]:7/3": {client: client{Addrs: []string{"[::1]:7"}, Username: "u", Password: "p/@x", DB: 3}, secure: true},
		"redis+cluster://a:1,[::1]/":  {client: client{Addrs: []string{"a:1", "[::1]:6379"}, IsClusterMode: true}},
		"redis+sentinel://:p@a,b:2/m/1?sentinel_password=s": {
			client: client{Addrs: []string{"a:26379", "b:2"}, Password: "p", MasterName: "m", DB: 1, SentinelPassword: "s"}, sentinel: true,
		},
		"redis://a?prefix=p&timeout=2s&ca_file=/f&allow_eviction=true": {
			client: client{Addrs: []string{"a:6379"}}, options: Config{Prefix: "p", Timeout: 2 * time.Second, CAFile: "/f", AllowEviction: true},
		},
	} {
		got, err := parseURL(url)
		require.NoError(t, err, url)
		assert.Equal(t, want, *got, url)
	}
}

func TestBadURLsAreNotQuoted(t *testing.T) {
	for url, want := range map[string]string{
		"secret:6379":                        "must start with",
		"redis://:secret%@a":                 "percent-encode",
		"redis://u:1/secret@a":               "percent-encode",
		"redis://secret@a":                   "no password",
		"redis://:secret@":                   "needs HOST",
		"redis://a:secret":                   "needs HOST",
		"redis://a,b":                        "take several",
		"redis+sentinel://a":                 "/MASTER",
		"redis+cluster://a/1":                "nothing for Cluster",
		"redis://a?secret=1":                 "query takes",
		"redis://a?timeout=secret":           "query takes",
		"redis://a?timeout=-1s":              "negative",
		"redis://a?ca_file=open.go":          "does not start with rediss",
		"rediss://:secret@a?ca_file=open.go": "neither PEM",
		"rediss://:secret@a?ca_file=missing": "reading the CA file",
	} {
		_, err := Open(url, Config{})
		require.ErrorContains(t, err, want, url)
		assert.NotContains(t, err.Error(), "secret")
	}
}

func TestSilentServerTimesOut(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	store, err := Open("redis://:secret@"+listener.Addr().String(), Config{Timeout: 20 * time.Millisecond})
	require.NoError(t, err)
	defer store.Close()
	err = store.Ping(t.Context())
	timeout := net.Error(nil)
	require.ErrorAs(t, err, &timeout)
	assert.True(t, timeout.Timeout())
	assert.NotContains(t, fmt.Sprintf("%v %+v %#v", err, store, *store), "secret")
}

func FuzzParseURL(f *testing.F) {
	f.Add("rediss+sentinel://u:p@a:1,[::1]/m/2?prefix=x")
	f.Fuzz(func(t *testing.T, url string) {
		if got, err := parseURL(url); err == nil {
			require.NotEmpty(t, got.client.Addrs)
			require.NotContains(t, strings.Join(got.client.Addrs, ""), "@")
		}
	})
}
