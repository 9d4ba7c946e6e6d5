package ldapconn

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// ErrTruncated says that the server holds more than it returned.
var ErrTruncated = errors.New("the result is truncated")

// A Conn is a connection of a Pool.
type Conn struct {
	socket    net.Conn
	ldap      *ldap.Conn
	broken    bool
	idleSince time.Time
}

// exchange runs one request. go-ldap takes no context, so the end of ctx closes the socket.
func (c *Conn) exchange(ctx context.Context, request func() error) error {
	stop := context.AfterFunc(ctx, func() { _ = c.socket.Close() })
	err := request()
	if !stop() {
		c.broken = true
		return ctx.Err()
	}
	// Codes from ErrorNetwork up are go-ldap's own, not answers of the server.
	if answer, ok := errors.AsType[*ldap.Error](err); err != nil && (!ok || answer.ResultCode >= ldap.ErrorNetwork) {
		c.broken = true
	}
	return err
}

func (c *Conn) close() {
	_ = c.socket.Close() // First, so that nothing below waits for the server.
	_ = c.ldap.Close()
}

// Bind authenticates the connection. It never sends an empty password, which
// would ask for an anonymous session (RFC 4513, section 5.1.2).
func (c *Conn) Bind(ctx context.Context, dn, password string) error {
	return c.exchange(ctx, func() error { return c.ldap.Bind(dn, password) })
}

// BindWithPolicy is Bind that asks for the state of the password. It returns the
// server's controls, even with an error. A server without a policy ignores the question.
func (c *Conn) BindWithPolicy(ctx context.Context, dn, password string) (controls []ldap.Control, err error) {
	err = c.exchange(ctx, func() error {
		result, err := c.ldap.SimpleBind(ldap.NewSimpleBindRequest(dn, password, []ldap.Control{ldap.NewControlBeheraPasswordPolicy()}))
		if result != nil {
			controls = result.Controls
		}
		return err
	})
	return controls, err
}

// A Query is a search. Its Filter is already escaped.
type Query struct {
	Base, Filter string
	Scope        int // such as ldap.ScopeWholeSubtree
	Attributes   []string
	Limit        int
}

// Entry returns the query for one entry's attributes.
func Entry(dn string, attributes ...string) Query {
	return Query{Base: dn, Filter: "(objectClass=*)", Scope: ldap.ScopeBaseObject, Attributes: attributes, Limit: 1}
}

// Search returns every match that this server holds, or an error: ErrTruncated
// with the entries so far if a size limit cut them short.
func (c *Conn) Search(ctx context.Context, q Query) ([]*ldap.Entry, error) {
	var entries []*ldap.Entry
	err := c.exchange(ctx, func() error {
		result, err := c.ldap.Search(&ldap.SearchRequest{
			BaseDN: q.Base, Scope: q.Scope, DerefAliases: ldap.NeverDerefAliases,
			Filter: q.Filter, Attributes: q.Attributes, SizeLimit: q.Limit, EnforceSizeLimit: true,
		})
		if result != nil {
			entries = result.Entries
		}
		return err
	})
	switch {
	case errors.Is(err, ldap.ErrSizeLimitExceeded), ldap.IsErrorWithCode(err, ldap.LDAPResultSizeLimitExceeded):
		return entries, fmt.Errorf("searching %q: %w after %d entries", q.Base, ErrTruncated, len(entries))
	case err != nil:
		return nil, fmt.Errorf("searching %q: %w", q.Base, err)
	}
	return entries, nil
}
