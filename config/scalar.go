package config

import (
	"math"
	"net"
	"net/netip"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
)

// text returns a scalar as it was written, so that 007 and no stay text.
func (v value) text() string {
	if !v.filled() {
		return ""
	}
	if !v.isScalar() {
		v.faultf("%s must be text, not a list or a mapping", v.label)
		return ""
	}
	return v.node.Value
}

// parsed reads text that parse must accept. The fault does not quote it.
func parsed[T any](v value, want string, parse func(string) (T, bool)) (result T) {
	if !v.filled() {
		return result
	}
	if v.isScalar() {
		if result, ok := parse(v.node.Value); ok {
			return result
		}
	}
	v.faultf("%s must be %s", v.label, want)
	return result
}

func (v value) boolean() bool {
	return parsed(v, "true or false", func(s string) (bool, bool) {
		yes := strings.EqualFold(s, "true")
		return yes, yes || strings.EqualFold(s, "false")
	})
}

func (v value) integer(least int) int {
	return parsed(v, "a whole number, "+strconv.Itoa(least)+" or more", func(s string) (int, bool) {
		n, err := strconv.ParseInt(s, 10, 32)
		return int(n), err == nil && int(n) >= least
	})
}

func (v value) duration() time.Duration {
	return parsed(v, "a time above zero, with its unit, such as 30s or 5m", func(s string) (time.Duration, bool) {
		d, err := time.ParseDuration(s)
		return d, err == nil && d > 0
	})
}

func (v value) offset() time.Duration {
	return parsed(v, "a time with its unit, such as 90s or -2m", func(s string) (time.Duration, bool) {
		d, err := time.ParseDuration(s)
		return d, err == nil
	})
}

func (v value) size() int64 {
	return parsed(v, "a size above zero, in bytes or as 64KiB, 32MiB or 1GiB", func(s string) (int64, bool) {
		digits := strings.TrimRight(s, "KMGiB")
		unit := map[string]int64{"": 1, "B": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30}[s[len(digits):]]
		n, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 64)
		return n * unit, err == nil && unit > 0 && n > 0 && n <= math.MaxInt64/unit
	})
}

func (v value) address() string {
	return parsed(v, "HOST:PORT, such as 127.0.0.1:8080", func(s string) (string, bool) {
		_, port, _ := net.SplitHostPort(s)
		_, err := strconv.ParseUint(port, 10, 16)
		return s, err == nil
	})
}

func (v value) network() netip.Prefix {
	return parsed(v, "an IP address or a network, such as 10.0.0.0/8", func(s string) (netip.Prefix, bool) {
		if address, err := netip.ParseAddr(s); err == nil {
			address = address.Unmap()
			return netip.PrefixFrom(address, address.BitLen()), true
		}
		prefix, err := netip.ParsePrefix(s)
		return prefix.Masked(), err == nil
	})
}

func (v value) httpURL() string {
	return parsed(v, "an http:// or https:// URL, without a user or password", func(s string) (string, bool) {
		v.check(setup.CheckPort(s))
		u, err := url.Parse(s)
		return s, err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" && u.User == nil
	})
}

var (
	urlPathPattern   = regexp.MustCompile(`^/([^/?#%\s{}\\]+/?)*$`)
	namePattern      = regexp.MustCompile(`^(\{[^{}\s]*\})?([\pL_][\pL\pN\pM._-]*)?$`)
	envPattern       = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_.]*$`)
	attributePattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)
	schemePattern    = regexp.MustCompile(`^[\w+.-]+://`)
	// passwordPattern finds one in a URL without its scheme, or in a list of settings.
	passwordPattern = regexp.MustCompile(`(?is):.*@|(password|passwd|pass|pwd)\s*=`)
)

func (v value) urlPath() string {
	return parsed(v, "a plain URL path, such as /orders", func(s string) (string, bool) {
		return s, s == anyPath || urlPathPattern.MatchString(s) && !strings.Contains(s+"/", "/./") && !strings.Contains(s+"/", "/../")
	})
}

// qname reads {NAMESPACE}NAME, of which either part may be missing.
func (v value) qname() (name soap.QName, qualified bool) {
	parts := parsed(v, "an element's name in quotes, such as \"{urn:example}Name\"", func(s string) ([]string, bool) {
		parts := namePattern.FindStringSubmatch(s)
		return parts, parts != nil && s != "{}"
	})
	if parts == nil {
		return name, true
	}
	return soap.QName{Space: strings.Trim(parts[1], "{}"), Local: parts[2]}, parts[1] != ""
}

func (v value) headerName() soap.QName {
	name, qualified := v.qname()
	if !qualified {
		v.faultf("%s needs its namespace, as in \"{urn:example}%s\"", v.label, name.Local)
	}
	return name
}

func (v value) path() string {
	path := v.r.resolve(v.text())
	if v.r.fromFlags() && path != "" {
		v.node.Value = path // So that the printed file may be kept in any folder.
	}
	return path
}

func (r *reader) resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(r.dir, path)
}

func (v value) isSecret() bool {
	return v.isMapping() && len(v.node.Content) == 2 && (v.node.Content[0].Value == "env" || v.node.Content[0].Value == "file")
}

// secret reads {env: NAME} or {file: PATH}. Whatever else stands there may be
// the secret itself, so it is never quoted.
func (v value) secret() (secret string) {
	if known, ok := loaded[string](v); ok {
		return known
	}
	if !v.isSecret() && v.r.fromFlags() {
		v.faultf("a secret can't stand on the command line; write {env: NAME} or {file: PATH}")
		return ""
	}
	if !v.isSecret() {
		v.faultf("%s is a secret, and can't stand in this file; write {env: NAME} or {file: PATH}", v.label)
		return ""
	}
	v.decode(fields{
		"env": func(name value) {
			variable := parsed(name, "the name of a variable", func(s string) (string, bool) { return s, envPattern.MatchString(s) })
			if variable == "" {
				return
			}
			if secret, _ = v.r.getenv(variable); secret == "" {
				name.faultf("%s: the environment variable %s is not set, or is empty", v.label, variable)
			}
		},
		"file": func(name value) {
			if path := name.path(); path != "" {
				var err error
				secret, err = textfile.ReadSecret(path)
				v.check(err)
			}
		},
	})
	v.r.inputs = append(v.r.inputs, secret)
	return secret
}

// connection reads a URL or DSN, which is a secret if it holds a password.
func (v value) connection() string {
	if v.isMapping() {
		secret := v.secret()
		v.check(setup.CheckPort(secret))
		return secret
	}
	text := v.text()
	v.check(setup.CheckPort(text))
	if passwordPattern.MatchString(schemePattern.ReplaceAllString(text, "")) {
		v.faultf("%s holds a password, which can't stand in this file; give all of it as {env: NAME} or {file: PATH}", v.label)
		return ""
	}
	return text
}
