package ldapstore_test

import (
	"net"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/ldapstore"
	"github.com/soapauth/soapauth/wsauth"
)

// ber encodes an element of fewer than 128 bytes.
func ber(tag byte, content ...[]byte) []byte {
	joined := slices.Concat(content...)
	return append([]byte{tag, byte(len(joined))}, joined...)
}

func text(s string) []byte { return ber(0x04, []byte(s)) }

func outcome(operation, code byte, message string) []byte {
	return ber(0x60|operation, ber(0x0a, []byte{code}), text(""), text(message))
}

// scriptedDirectory answers one bind as told, and then one search with ann's entry.
func scriptedDirectory(t *testing.T, code byte, message string, control []byte) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	first, second := ber(0x02, []byte{1}), ber(0x02, []byte{2})
	bound := ber(0x30, first, outcome(ldap.ApplicationBindResponse, code, message), ber(0xa0, control))
	entry := ber(0x60|ldap.ApplicationSearchResultEntry, text("uid=ann,dc=org"), ber(0x30, ber(0x30, text("uid"), ber(0x31, text("ann")))))
	found := slices.Concat(ber(0x30, second, entry), ber(0x30, second, outcome(ldap.ApplicationSearchResultDone, 0, "")))
	go func() {
		c, err := listener.Accept()
		if err != nil {
			return
		}
		defer c.Close()
		for _, answer := range [][]byte{bound, found, nil} {
			_, _ = c.Read(make([]byte, 1024))
			_, _ = c.Write(answer)
		}
	}()
	return "ldap://" + listener.Addr().String()
}

func TestAPasswordThatMustBeChangedIsRefused(t *testing.T) {
	policy := func(fields ...[]byte) []byte {
		return ber(0x30, text(ldap.ControlTypeBeheraPasswordPolicy), ber(0x04, ber(0x30, fields...)))
	}
	policyError := func(code byte) []byte { return policy(ber(0x81, []byte{code})) }
	activeDirectory := func(data string) string {
		return "80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data " + data + ", v4563\x00"
	}
	const wrong = ldap.LDAPResultInvalidCredentials
	for name, c := range map[string]struct {
		code           byte
		message, cause string
		control        []byte
	}{
		"no policy":             {},
		"no objection":          {control: policy()},
		"expires soon":          {control: policy(ber(0xa0, ber(0x80, []byte{60})))},
		"Netscape expires soon": {control: ber(0x30, text(ldap.ControlTypeVChuPasswordWarning), text("60"))},
		"reset":                 {control: policyError(ldap.BeheraChangeAfterReset), cause: "must be changed"},
		"last grace login":      {control: policy(ber(0xa0, ber(0x81, []byte{0}))), cause: "password has expired"},
		"expired, yet bound":    {control: policyError(ldap.BeheraPasswordExpired), cause: "password has expired"},
		"too short":             {control: policyError(ldap.BeheraPasswordTooShort), cause: "breaks its policy"},
		"locked":                {code: wrong, control: policyError(ldap.BeheraAccountLocked), cause: "is locked"},
		"Netscape expired":      {control: ber(0x30, text(ldap.ControlTypeVChuPasswordMustChange), text("0")), cause: "must be changed"},
		"AD reset":              {code: wrong, message: activeDirectory("773"), cause: "must be changed"},
		"AD expired":            {code: wrong, message: activeDirectory("532"), cause: "password has expired"},
		"AD disabled":           {code: wrong, message: activeDirectory("533"), cause: "is disabled"},
		"AD wrong password":     {code: wrong, message: activeDirectory("52e"), cause: "refused the bind"},
	} {
		t.Run(name, func(t *testing.T) {
			users, err := ldapstore.New(config{URL: scriptedDirectory(t, c.code, c.message, c.control), CallerBaseDN: "dc=org"})
			require.NoError(t, err)
			defer users.Close()
			result, err := users.Validate(t.Context(), identity.Password{Name: "ann", Password: "broccoli"})
			require.NoError(t, err)
			if c.cause == "" {
				assert.Equal(t, identity.Valid, result.Status)
				return
			}
			assert.Equal(t, identity.Invalid, result.Status)
			assert.ErrorIs(t, result.Cause, wsauth.ErrInvalidCredentials)
			assert.ErrorContains(t, result.Cause, c.cause)
		})
	}
}
