package ldapconn

import (
	"context"

	"github.com/go-ldap/ldap/v3"
)

// Ping connects, prepares the connection and asks for the root entry. A server
// that refuses to show that entry has answered, unless it says that it is unavailable.
func (p *Pool) Ping(ctx context.Context) error {
	return p.Do(ctx, func(ctx context.Context, c *Conn) error {
		_, err := c.Search(ctx, Entry("", "1.1")) // "1.1" asks for no attributes.
		if c.broken || ldap.IsErrorAnyOf(err, ldap.LDAPResultUnavailable, ldap.LDAPResultBusy) {
			return err
		}
		return nil
	})
}
