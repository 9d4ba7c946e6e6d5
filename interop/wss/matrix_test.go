//go:build interop

package wss_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
)

var setups = []setup{
	"username-text",
	"username-digest",
	"timestamp",
	"sign",
	"sign --sig-alg rsa-sha1",
	"sign --key-ref issuer-serial",
	"sign --key-ref ski",
	"sign --key-ref thumbprint",
	"sign --id-attr plain",
	"timestamp,sign",
	"username-digest,timestamp,sign",
	"encrypt --cipher aes256-gcm",
	"encrypt --cipher aes256-gcm --key-transport rsa-oaep-sha256",
	"encrypt --cipher aes256-gcm --key-transport rsa-1_5",
	"encrypt --cipher aes128-cbc --key-transport rsa-1_5",
	"encrypt,sign --cipher aes128-cbc",
	"timestamp,encrypt,sign --cipher aes256-gcm",
	"timestamp,sign,encrypt --cipher aes256-gcm",
	"timestamp,sign,encrypt --cipher aes128-gcm --key-transport rsa-oaep-sha256",
	"username-text,timestamp,sign,encrypt --cipher aes128-gcm",
	"sign,encrypt --cipher aes128-cbc --enc-key-ref bst",
	"sign,encrypt --cipher aes256-cbc --enc-key-ref ski",
	"sign,encrypt --cipher aes128-gcm --enc-key-ref thumbprint",
	"sign,encrypt --cipher aes128-cbc --key-transport rsa-1_5",
	"sign,encrypt --cipher aes256-cbc --key-transport rsa-1_5",
	"sign,encrypt --cipher aes128-gcm --key-transport rsa-1_5",
	"timestamp,sign,encrypt --cipher aes256-gcm --key-transport rsa-1_5",
}

func TestMatrix(t *testing.T) {
	t.Parallel()
	keys, plain := ourKeys(t), envelopes(t)
	cells := make([][]string, len(setups))
	for row := range cells {
		cells[row] = make([]string, len(peers))
	}
	eachPeer(t, func(t *testing.T, name string, p peer) {
		for row, s := range setups {
			t.Run(string(s), func(t *testing.T) {
				var works []string
				if deliverBoth(t, "to", soapauth{}, p, keys, s, plain) {
					works = append(works, "to")
				}
				if deliverBoth(t, "from", p, soapauth{}, keys, s, plain) {
					works = append(works, "from")
				}
				cells[row][slices.Index(peers, name)] = strings.Join(works, ", ")
			})
		}
	})
	if t.Failed() {
		return
	}

	table := "| Actions and options | " + strings.Join(peers, " | ") + " |\n" + strings.Repeat("|---", len(peers)+1) + "|\n"
	for row, s := range setups {
		table += fmt.Sprintf("| `%s` | %s |\n", s, strings.Join(cells[row], " | "))
	}
	page, err := os.ReadFile(testenv.Root(t, "docs", "interop.md"))
	require.NoError(t, err)
	assert.True(t, strings.Contains(string(page), "\n\n"+table+"\n"), "docs/interop.md must hold this table:\n%s", table)
}

// deliverBoth reports whether a message arrived in both SOAP versions.
func deliverBoth(t *testing.T, direction string, from, to party, keys string, s setup, plain map[string]string) bool {
	arrived := 0
	for _, version := range versions {
		t.Run(direction+"/"+version, func(t *testing.T) {
			if deliver(t, from, to, keys, s, plain[version]) {
				arrived++
			}
		})
	}
	return arrived == len(versions)
}

// deliver reports false if either party is unable to try. A failed try fails the test.
func deliver(t *testing.T, from, to party, keys string, s setup, plain string) bool {
	t.Helper()
	sent := from.secure(t, keys, s, plain)
	if sent.Status == harness.Unable {
		return false
	}
	secured := succeeded(t, sent)
	require.Equal(t, s.has("encrypt"), !strings.Contains(secured, "SKU-00001"), "is the payload hidden?\n%s", secured)
	received := to.check(t, keys, s, secured)
	if received.Status == harness.Unable {
		return false
	}
	require.Zero(t, received.Status, "%s\n%s", received.Stderr, secured)
	require.Equal(t, payload(t, plain), payload(t, received.Stdout))
	return true
}

// TestMatrix uses the keys of `soapauth keygen`; this test uses OpenSSL's.
func TestKeysMadeByOpenSSL(t *testing.T) {
	t.Parallel()
	keys, plain := opensslKeys(t), envelopes(t)["1.1"]
	wss4j := peer{harness.StartPeer(t, "wss4j")}
	for _, reference := range []setup{"bst", "issuer-serial", "ski", "thumbprint"} {
		t.Run(string(reference), func(t *testing.T) {
			s := "timestamp,sign,encrypt --cipher aes256-gcm --key-ref " + reference
			assert.True(t, deliver(t, soapauth{}, wss4j, keys, s, plain))
			assert.True(t, deliver(t, wss4j, soapauth{}, keys, s, plain))
		})
	}
	t.Run("PKCS12", func(t *testing.T) {
		args := []string{"secure", "--auth", "timestamp,sign", "--p12", keys + "/client.p12"}
		secured := succeeded(t, harness.Soapauth(t, plain, args, "SOAPAUTH_P12_PASSWORD=changeit"))
		assert.Equal(t, payload(t, plain), payload(t, succeeded(t, wss4j.check(t, keys, "timestamp,sign", secured))))
	})
}
