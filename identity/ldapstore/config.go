package ldapstore

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// Scope is how deep a search goes.
type Scope int

// The scopes.
const (
	// Subtree searches the base and everything below it.
	Subtree Scope = iota
	// OneLevel searches the entries directly below the base.
	OneLevel
)

func (s Scope) protocol() int {
	if s == OneLevel {
		return ldap.ScopeSingleLevel
	}
	return ldap.ScopeWholeSubtree
}

// Config holds the settings of LdapIdentityStoreDefinition (Jakarta Security,
// section 3.4.1). Its priority and useFor are set in an identity.Member.
type Config struct {
	// URL is ldaps://HOST[:PORT] or ldap://HOST[:PORT]. It is required.
	URL string
	// StartTLS encrypts an ldap:// connection before anything else is sent.
	StartTLS bool
	// TLS verifies the server. Nil trusts the system's authorities.
	TLS *tls.Config `json:"-"`
	// AllowCleartext permits ldap:// without StartTLS to a host other than
	// loopback. Whoever is on the way then reads the passwords.
	AllowCleartext bool

	// BindDN and BindDNPassword are the service account, which searches need.
	// Without one, callers bind directly and read their own entries.
	BindDN         string
	BindDNPassword string `json:"-"`

	// CallerBaseDN selects direct binding, as CallerNameAttribute=NAME,CallerBaseDN.
	CallerBaseDN string
	// CallerNameAttribute holds the name that a caller is known by. Empty means "uid".
	CallerNameAttribute string
	// CallerSearchBase selects search and bind, and overrides CallerBaseDN.
	// With neither, the store only provides groups, by the caller's DN.
	CallerSearchBase string
	// CallerSearchFilter finds a caller; each %s is the name given. If it has no
	// %s, or is empty, CallerNameAttribute must also equal the name.
	CallerSearchFilter string
	// CallerSearchScope is Subtree by default.
	CallerSearchScope Scope
	// Domains are the names of this directory's own domain, such as EXAMPLE and
	// example.org. With a password, DOMAIN\name and name@DOMAIN then stand for name,
	// and another domain's user is unknown. Empty means that names are taken whole.
	Domains []string
	// Attributes are read from the caller's entry at each login, and bound to the
	// Subject for attribute.Bound. Their issuer is the URL, with its port.
	Attributes []string

	// GroupSearchBase is where groups are searched. Empty means that they are
	// read from GroupMemberOfAttribute.
	GroupSearchBase string
	// GroupSearchFilter finds a caller's groups; each %s is the caller's DN. If
	// it has no %s, or is empty, GroupMemberAttribute must also hold the DN.
	GroupSearchFilter string
	// GroupSearchScope is Subtree by default.
	GroupSearchScope Scope
	// GroupNameAttribute holds a group's name. Empty means "cn".
	GroupNameAttribute string
	// GroupMemberAttribute holds the DNs of a group's members. Empty means "member".
	GroupMemberAttribute string
	// GroupMemberOfAttribute holds the DNs of a caller's groups. Empty means "memberOf".
	GroupMemberOfAttribute string
	// NestedGroups adds the groups of a caller's groups, to any depth. It costs
	// one search for each group.
	NestedGroups bool

	// ReadTimeout bounds each search and each bind, including the wait for a
	// connection. Zero means 5 seconds.
	ReadTimeout time.Duration
	// MaxResults is the most groups that a caller may have. Zero means 1,000.
	MaxResults int
	// PoolSize bounds the connections for searches, and likewise those for
	// callers' binds. Zero means 8.
	PoolSize int
}

// Format keeps the password and keys out of printed values.
func (c Config) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.summary()) }

// LogValue logs what Format prints.
func (c Config) LogValue() slog.Value { return slog.StringValue(c.summary()) }

// summary omits the URL, in which someone may have put a password.
func (c Config) summary() string {
	return fmt.Sprintf("ldapstore.Config(callers in %q, service account %q)", cmp.Or(c.CallerSearchBase, c.CallerBaseDN), c.BindDN)
}

const defaultPriority = 80

func (c Config) withDefaults() Config {
	c.CallerNameAttribute = cmp.Or(c.CallerNameAttribute, "uid")
	c.GroupNameAttribute = cmp.Or(c.GroupNameAttribute, "cn")
	c.GroupMemberAttribute = cmp.Or(c.GroupMemberAttribute, "member")
	c.GroupMemberOfAttribute = cmp.Or(c.GroupMemberOfAttribute, "memberOf")
	c.MaxResults = cmp.Or(c.MaxResults, 1000)
	c.Attributes = slices.Clone(c.Attributes)
	c.Domains = slices.Clone(c.Domains)
	return c
}

// attributeName is a descr of RFC 4512, section 1.4.
var attributeName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)

func (c Config) check() error {
	switch {
	case c.CallerBaseDN == "" && c.CallerSearchBase == "" && c.GroupSearchBase == "":
		return errors.New("set CallerBaseDN to bind directly, or CallerSearchBase to search and bind")
	case (c.BindDN == "") != (c.BindDNPassword == ""):
		return errors.New("BindDN and BindDNPassword go together")
	case c.BindDN == "" && (c.CallerSearchBase != "" || c.GroupSearchBase != ""):
		return errors.New("a search needs a service account; set BindDN and BindDNPassword")
	case c.CallerSearchFilter != "" && c.CallerSearchBase == "":
		return errors.New("CallerSearchFilter has no effect without CallerSearchBase")
	case c.GroupSearchFilter != "" && c.GroupSearchBase == "":
		return errors.New("GroupSearchFilter has no effect without GroupSearchBase")
	case min(c.CallerSearchScope, c.GroupSearchScope) < Subtree || max(c.CallerSearchScope, c.GroupSearchScope) > OneLevel:
		return errors.New("a scope is Subtree or OneLevel")
	case c.MaxResults < 0:
		return errors.New("MaxResults can't be negative")
	case len(c.Domains) > 0 && c.CallerBaseDN == "" && c.CallerSearchBase == "":
		return errors.New("the setting Domains has no effect without CallerSearchBase or CallerBaseDN")
	}
	for _, domain := range c.Domains {
		if domain == "" || strings.ContainsAny(domain, `\@ `) {
			return fmt.Errorf("%q is not the name of a domain; write it as EXAMPLE or example.org", domain)
		}
	}
	// BindDN is left out: Active Directory takes user@domain there.
	for _, dn := range []string{c.CallerBaseDN, c.CallerSearchBase, c.GroupSearchBase} {
		if _, err := ldap.ParseDN(dn); err != nil {
			return fmt.Errorf("%q is not a DN: %w", dn, err)
		}
	}
	for _, name := range append([]string{c.CallerNameAttribute, c.GroupNameAttribute, c.GroupMemberAttribute, c.GroupMemberOfAttribute}, c.Attributes...) {
		if !attributeName.MatchString(name) {
			return fmt.Errorf("%q is not the name of an attribute", name)
		}
	}
	return nil
}
