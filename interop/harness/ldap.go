//go:build interop

package harness

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The entries that every Directory starts with.
const (
	LDAPSuffix = "dc=example,dc=org"
	LDAPPeople = "ou=people," + LDAPSuffix
	LDAPGroups = "ou=groups," + LDAPSuffix
	// The service account reads everything but passwords. Others read only their own entry.
	LDAPServiceDN       = "cn=service," + LDAPSuffix
	LDAPServicePassword = "service-secret"
)

const slapdConfig = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
moduleload ppolicy
TLSCertificateFile "%[1]s/cert.pem"
TLSCertificateKeyFile "%[1]s/key.pem"
# As in Active Directory, a DN with an empty password binds anonymously.
allow bind_anon_dn
database mdb
directory "%[1]s"
dbnosync
suffix "` + LDAPSuffix + `"
rootdn "cn=root,` + LDAPSuffix + `"
rootpw root-secret
overlay memberof
# A policy binds only the entries that name it in pwdPolicySubentry.
overlay ppolicy
ppolicy_use_lockout
access to attrs=userPassword by * auth
access to * by dn.exact="` + LDAPServiceDN + `" read by self read by * auth
`

const baseEntries = `dn: ` + LDAPSuffix + `
objectClass: domain

dn: ` + LDAPPeople + `
objectClass: organizationalUnit

dn: ` + LDAPGroups + `
objectClass: organizationalUnit

dn: ` + LDAPServiceDN + `
objectClass: person
sn: service
userPassword: ` + LDAPServicePassword + `

`

// A Directory is an OpenLDAP server with the memberOf and ppolicy overlays. Its
// URL is ldap://, where StartTLS works too. Its Log has a line for each operation.
type Directory struct {
	*Server
	TLSURL string // ldaps://
	CAFile string // verifies the certificate, which is for 127.0.0.1

	dir, address, tlsAddress string
}

// LDAP starts a Directory and adds the entries in ldif; see LDAPPerson and LDAPGroup.
func LDAP(t testing.TB, ldif string) *Directory {
	t.Helper()
	d := &Directory{dir: t.TempDir(), address: FreeAddress(t), tlsAddress: FreeAddress(t)}
	d.TLSURL, d.CAFile = "ldaps://"+d.tlsAddress, filepath.Join(d.dir, "cert.pem")
	Output(t, exec.Command("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2",
		"-subj", "/CN=directory", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", filepath.Join(d.dir, "key.pem"), "-out", d.CAFile))
	require.NoError(t, os.WriteFile(filepath.Join(d.dir, "slapd.conf"), fmt.Appendf(nil, slapdConfig, d.dir), 0o600))
	d.Restart(t)
	d.Apply(t, baseEntries+ldif)
	return d
}

// Restart stops the server if it runs, and starts it with the same data and ports.
func (d *Directory) Restart(t testing.TB) {
	t.Helper()
	if d.Server != nil {
		_ = d.Stop()
	}
	url := "ldap://" + d.address
	cmd := exec.Command("/usr/sbin/slapd", "-d", "stats", "-f", filepath.Join(d.dir, "slapd.conf"), "-h", d.TLSURL+" "+url)
	d.Server = Start(t, cmd, d.address)
	d.URL = url
}

// Apply makes the changes in ldif. A record without a changetype is added.
// args are further options of ldapmodify.
func (d *Directory) Apply(t testing.TB, ldif string, args ...string) {
	t.Helper()
	cmd := exec.Command("ldapmodify", "-a", "-x", "-M", "-H", d.URL, "-D", "cn=root,"+LDAPSuffix, "-w", "root-secret")
	cmd.Args = append(cmd.Args, args...)
	cmd.Stdin = strings.NewReader(ldif)
	Output(t, cmd)
}

// TLS returns a client's config that trusts the server.
func (d *Directory) TLS(t testing.TB) *tls.Config {
	t.Helper()
	certificate, err := os.ReadFile(d.CAFile)
	require.NoError(t, err)
	roots := x509.NewCertPool()
	require.True(t, roots.AppendCertsFromPEM(certificate))
	return &tls.Config{RootCAs: roots}
}

// LDAPPerson returns the record of a user in LDAPPeople.
func LDAPPerson(uid, password string) string {
	return fmt.Sprintf("dn: uid=%[1]s,%s\nobjectClass: inetOrgPerson\ncn: %[1]s\nsn: %[1]s\nuserPassword: %[3]s\n\n", uid, LDAPPeople, password)
}

// LDAPGroup returns the record of a group in LDAPGroups. Put it after its members'.
func LDAPGroup(name string, uids ...string) string {
	record := "dn: cn=" + name + "," + LDAPGroups + "\nobjectClass: groupOfNames\n"
	for _, uid := range uids {
		record += "member: uid=" + uid + "," + LDAPPeople + "\n"
	}
	return record + "\n"
}
