//go:build interop

package stores_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth"
)

func TestLDAPPasswordPolicy(t *testing.T) {
	t.Parallel()
	policy := func(name, more string) string {
		return "dn: cn=" + name + "," + harness.LDAPSuffix + "\nobjectClass: device\nobjectClass: pwdPolicy\npwdAttribute: 2.5.4.35\n" +
			"pwdMustChange: TRUE\npwdLockout: TRUE\npwdMaxAge: 86400\npwdExpireWarning: 7200\n" + more + "\n"
	}
	user := func(name, policy string, age time.Duration, more string) string {
		changed := time.Now().Add(-age).UTC().Format("20060102150405Z")
		return person("uid="+name, "pwdPolicySubentry: cn="+policy+","+harness.LDAPSuffix+"\npwdChangedTime: "+changed+"\n"+more)
	}
	d := harness.LDAP(t, policy("strict", "")+policy("lenient", "pwdGraceAuthNLimit: 100\n"))
	d.Apply(t, user("fresh", "strict", time.Hour, "")+user("warned", "strict", 23*time.Hour, "")+
		user("reset", "strict", time.Hour, "pwdReset: TRUE\n")+user("locked", "strict", time.Hour, "pwdAccountLockedTime: 000001010000Z\n")+
		user("expired", "strict", 48*time.Hour, "")+user("graced", "lenient", 48*time.Hour, ""), "-e", "relax")

	for name, settings := range map[string][]setting{"search": nil, "direct": {direct}, "direct, no service": {direct, noService}} {
		t.Run(name, func(t *testing.T) {
			users := ldapStore(t, d, settings...)
			for name, cause := range map[string]string{"reset": "must be changed", "locked": "is locked", "expired": "has expired", "graced": "has expired"} {
				refused(t, users, name, "broccoli", cause)
				// The pooled connection keeps nothing of that bind.
				admitted(t, users, "fresh", "broccoli")
			}
			admitted(t, users, "warned", "broccoli")
			refused(t, users, "reset", "spinach", "refused the bind")
		})
	}

	users := ldapStore(t, d)
	for name, cause := range map[string]string{"fresh": "", "reset": "must be changed", "locked": "is locked"} {
		found, err := users.FindCaller(t.Context(), identity.Result{Caller: wsauth.User(name)})
		require.NoError(t, err)
		assert.Equal(t, cause == "", found.Status == identity.Valid, "the session of %s", name)
		if cause != "" {
			assert.ErrorContains(t, found.Cause, cause)
		}
	}
	admitted(t, users, "fresh", "broccoli")
	d.Apply(t, "dn: uid=fresh,"+people+"\nchangetype: modify\nreplace: pwdReset\npwdReset: TRUE\n\n")
	refused(t, users, "fresh", "broccoli", "must be changed")
}
