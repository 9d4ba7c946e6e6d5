package ldapstore

import (
	"context"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/soapauth/soapauth/identity/internal/ldapconn"
	"github.com/soapauth/soapauth/identity/internal/refusal"
)

const (
	mustChange     = "the password must be changed"
	expired        = "the password has expired"
	locked         = "the account is locked"
	disabled       = "the account is disabled"
	accountExpired = "the account has expired"
)

// activeDirectoryStates explains the codes in Active Directory's text for a refused bind.
var activeDirectoryStates = map[string]string{
	"530": "the account may not log in at this hour",
	"531": "the account may not log in from this machine",
	"532": expired,
	"533": disabled,
	"701": accountExpired,
	"773": mustChange,
	"775": locked,
}

// bindCaller also refuses a bind that the directory accepted only so that the
// caller can change the password.
func bindCaller(ctx context.Context, c *ldapconn.Conn, dn, password string) error {
	controls, err := c.BindWithPolicy(ctx, dn, password)
	// Servers differ in the code for an account that is unknown, locked, disabled or has no password.
	refused := ldap.IsErrorAnyOf(err, ldap.LDAPResultInvalidCredentials, ldap.LDAPResultNoSuchObject, ldap.LDAPResultInvalidDNSyntax,
		ldap.LDAPResultInappropriateAuthentication, ldap.LDAPResultConstraintViolation, ldap.LDAPResultUnwillingToPerform)
	if err != nil && !refused {
		return err
	}
	if objection := policyObjection(controls); objection != "" {
		return refusal.Because("the directory says that " + objection)
	}
	if !refused {
		return nil
	}
	_, data, _ := strings.Cut(err.Error(), "AcceptSecurityContext error, data ")
	code, _, _ := strings.Cut(data, ",")
	if state, known := activeDirectoryStates[code]; known {
		return refusal.Because("the directory says that " + state)
	}
	return refusal.Because("the directory refused the bind: " + err.Error())
}

// policyObjection reads the controls of draft-behera-ldap-password-policy and
// draft-vchu-ldap-pwd-policy. A warning that the password will expire is no objection.
func policyObjection(controls []ldap.Control) string {
	if policy, ok := ldap.FindControl(controls, ldap.ControlTypeBeheraPasswordPolicy).(*ldap.ControlBeheraPasswordPolicy); ok {
		// An absent Error or Grace is negative.
		switch {
		case policy.Error == ldap.BeheraChangeAfterReset:
			return mustChange
		case policy.Error == ldap.BeheraAccountLocked:
			return locked
		case policy.Error == ldap.BeheraPasswordExpired, policy.Grace >= 0:
			return expired
		case policy.Error >= 0:
			return "the password breaks its policy: " + policy.ErrorString
		}
	}
	if ldap.FindControl(controls, ldap.ControlTypeVChuPasswordMustChange) != nil {
		return mustChange
	}
	return ""
}
