//go:build interop

package stores_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

const (
	domainDN       = "DC=example,DC=test"
	domainUsers    = "CN=Users," + domainDN
	domainAdmin    = "Administrator@example.test"
	domainPassword = "Broccoli-42"
)

// Only the LDAP service runs, so there is no DNS update, replication or broadcast.
const sambaConfig = `[global]
server role = active directory domain controller
server services = ldap
netbios name = DC
workgroup = EXAMPLE
realm = EXAMPLE.TEST
interfaces = %[2]s/8
bind interfaces only = yes
tls enabled = no
ldap server require strong auth = no
vfs objects = dfs_samba4 acl_xattr xattr_tdb
xattr_tdb:file = %[1]s/xattr.tdb
private dir = %[1]s/private
binddns dir = %[1]s/dns
lock directory = %[1]s
state directory = %[1]s
cache directory = %[1]s
pid directory = %[1]s
ncalrpc dir = %[1]s/rpc
log file = %[1]s/log
[sysvol]
path = %[1]s/sysvol
[netlogon]
path = %[1]s/sysvol/example.test/scripts
`

// A controller is Samba as the domain controller of EXAMPLE, or example.test.
type controller struct{ url string }

func startController(t *testing.T) controller {
	t.Helper()
	if os.Geteuid() != 0 {
		require.Empty(t, os.Getenv("CI"), "Samba's domain controller runs only as root")
		t.Skip("Samba's domain controller runs only as root")
	}
	// Its port is fixed, so each run takes a loopback address of its own.
	dir, host := t.TempDir(), fmt.Sprintf("127.89.%d.%d", rand.N(256), 1+rand.N(254))
	file := filepath.Join(dir, "smb.conf")
	require.NoError(t, os.WriteFile(file, fmt.Appendf(nil, sambaConfig, dir, host), 0o600))
	harness.Output(t, exec.Command("samba-tool", "domain", "provision", "--configfile", file, "--realm", "EXAMPLE.TEST", "--domain", "EXAMPLE",
		"--server-role", "dc", "--dns-backend", "NONE", "--host-name", "dc", "--host-ip", host, "--adminpass", domainPassword))
	server := harness.Start(t, exec.Command("/usr/sbin/samba", "--foreground", "--debug-stdout", "--model", "single", "--configfile", file), host+":389")
	server.URL = "ldap://" + host
	return controller{server.URL}
}

func (c controller) apply(t *testing.T, ldif string) {
	t.Helper()
	cmd := exec.Command("ldapmodify", "-a", "-x", "-H", c.url, "-D", domainAdmin, "-w", domainPassword)
	cmd.Stdin = strings.NewReader(ldif)
	harness.Output(t, cmd)
}

func (c controller) set(t *testing.T, dn, attribute, value string) {
	t.Helper()
	c.apply(t, fmt.Sprintf("dn: %s\nchangetype: modify\nreplace: %s\n%[2]s: %s\n", dn, attribute, value))
}
