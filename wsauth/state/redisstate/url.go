package redisstate

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// These quote nothing, since a stray character can put a password anywhere.
var (
	errScheme = errors.New("the URL must start with redis://, redis+sentinel:// or redis+cluster://, or the same with rediss for TLS")
	errSyntax = errors.New("the URL is malformed; percent-encode the special characters of a password")
	errHost   = errors.New("the URL needs HOST or HOST:PORT, and only Sentinel and Cluster take several")
	errPath   = errors.New("the URL's path must be /DB or nothing for one server, /MASTER or /MASTER/DB for Sentinel, and nothing for Cluster")
	errQuery  = errors.New("the URL's query takes, once each, prefix, ca_file, timeout (such as 500ms) and allow_eviction (true or false), " +
		"and for Sentinel sentinel_username and sentinel_password")
)

// target is what a URL says.
type target struct {
	client           redis.UniversalOptions
	options          Config
	secure, sentinel bool
}

func parseURL(text string) (*target, error) {
	scheme, rest, found := strings.Cut(strings.TrimSpace(text), "://")
	t := &target{}
	switch scheme = strings.ToLower(scheme); scheme {
	case "redis", "rediss":
	case "redis+sentinel", "rediss+sentinel":
		t.sentinel = true
	case "redis+cluster", "rediss+cluster":
		t.client.IsClusterMode = true
	default:
		found = false
	}
	if !found {
		return nil, errScheme
	}
	t.secure = strings.HasPrefix(scheme, "rediss")

	// net/url takes no list of hosts, so it gets the URL without them.
	end := strings.IndexAny(rest+"/", "/?#")
	start := strings.LastIndexByte(rest[:end], '@') + 1
	u, err := url.Parse("redis://" + rest[:start] + "host" + rest[end:])
	if err != nil || strings.Contains(rest, "#") || strings.Contains(u.Path, "@") {
		return nil, errSyntax
	}
	t.client.Username = u.User.Username()
	t.client.Password, _ = u.User.Password()
	if t.client.Username != "" && t.client.Password == "" {
		return nil, errors.New("the URL has a user and no password; write USER:PASSWORD@ or :PASSWORD@")
	}
	if err := t.readHosts(rest[start:end]); err != nil {
		return nil, err
	}
	if err := t.readPath(u.Path); err != nil {
		return nil, err
	}
	return t, t.readQuery(u.RawQuery)
}

func (t *target) readHosts(list string) error {
	defaultPort := "6379"
	if t.sentinel {
		defaultPort = "26379"
	}
	for host := range strings.SplitSeq(list, ",") {
		u, err := url.Parse("http://" + host)
		if err != nil || u.Hostname() == "" {
			return errHost
		}
		port := cmp.Or(u.Port(), defaultPort)
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return errHost
		}
		t.client.Addrs = append(t.client.Addrs, net.JoinHostPort(u.Hostname(), port))
	}
	if len(t.client.Addrs) > 1 && !t.sentinel && !t.client.IsClusterMode {
		return errHost
	}
	return nil
}

func (t *target) readPath(path string) error {
	path = strings.TrimPrefix(path, "/")
	if t.sentinel {
		if t.client.MasterName, path, _ = strings.Cut(path, "/"); t.client.MasterName == "" {
			return errPath
		}
	}
	db, err := strconv.ParseUint(cmp.Or(path, "0"), 10, 31)
	if err != nil || db != 0 && t.client.IsClusterMode {
		return errPath
	}
	t.client.DB = int(db)
	return nil
}

func (t *target) readQuery(raw string) error {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return errSyntax
	}
	for name, values := range query {
		value := values[0]
		switch {
		case name == "prefix":
			t.options.Prefix = value
		case name == "ca_file":
			t.options.CAFile = value
		case name == "timeout":
			t.options.Timeout, err = time.ParseDuration(value)
		case name == "allow_eviction":
			t.options.AllowEviction, err = strconv.ParseBool(value)
		case name == "sentinel_username" && t.sentinel:
			t.client.SentinelUsername = value
		case name == "sentinel_password" && t.sentinel:
			t.client.SentinelPassword = value
		default:
			return errQuery
		}
		if err != nil || len(values) > 1 {
			return errQuery
		}
	}
	return nil
}
