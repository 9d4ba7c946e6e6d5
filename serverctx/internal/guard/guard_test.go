package guard

import (
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func sourceOf(remote string, forwarded ...string) netip.Addr {
	proxies := Proxies{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fe80::/10")}
	return proxies.Source(&http.Request{RemoteAddr: remote, Header: http.Header{"X-Forwarded-For": forwarded}})
}

func TestSource(t *testing.T) {
	for name, c := range map[string]struct {
		want, remote string
		forwarded    []string
	}{
		"no header":      {"10.0.0.1", "10.0.0.1:1", nil},
		"untrusted peer": {"192.0.2.1", "192.0.2.1:1", []string{"192.0.2.9"}},
		"rightmost":      {"192.0.2.2", "10.0.0.1:1", []string{"192.0.2.9, 192.0.2.2 ,10.0.0.2"}},
		"several lines":  {"192.0.2.2", "10.0.0.1:1", []string{"192.0.2.9", "192.0.2.2", "10.0.0.2"}},
		"all trusted":    {"10.0.0.3", "10.0.0.1:1", []string{"10.0.0.3,10.0.0.2"}},
		"no address":     {"10.0.0.2", "10.0.0.1:1", []string{"192.0.2.9, unknown, 10.0.0.2"}},
		"empty hop":      {"10.0.0.1", "10.0.0.1:1", []string{"192.0.2.9,"}},
		"mapped":         {"192.0.2.2", "[::ffff:10.0.0.1]:1", []string{"192.0.2.2:99"}},
		"zone":           {"2001:db8::1", "[fe80::1%eth0]:1", []string{"[2001:db8::1]"}},
		"unix socket":    {"invalid IP", "@", []string{"192.0.2.9"}},
	} {
		assert.Equal(t, c.want, sourceOf(c.remote, c.forwarded...).String(), name)
	}
}

func FuzzSource(f *testing.F) {
	f.Add("10.0.0.2, [::1]:80,,")
	f.Fuzz(func(t *testing.T, text string) {
		require.True(t, sourceOf("10.0.0.1:1", text).IsValid())
		require.Equal(t, "192.0.2.1", sourceOf("10.0.0.1:1", text+",192.0.2.1").String())
	})
}

func TestSpellingsShareACounter(t *testing.T) {
	key := func(source, name string) string { return counterKey(netip.MustParseAddr(source), name) }
	want := key("2001:db8::1", "kissa")
	assert.Regexp(t, `^v1/throttle/2001:db8::/\d+$`, want)
	for _, name := range []string{
		"KISSA", " kis sa\t", "ｋｉｓｓａ", "\u212aißa", "kıssa", "kİssä", "ki\u00ad\u200b\u3164ssa\u00a0", "kissa\x00x",
		strings.Repeat(" ", 1000) + "kissa", `EXAMPLE\kissa`, "Kissa@example.org", `example.org\kissa`,
	} {
		assert.Equal(t, want, key("2001:db8::ffff:2", name), name)
	}
	assert.NotEqual(t, want, key("2001:db8::1", "kassa"))
	assert.NotEqual(t, want, key("2001:db8:0:1::1", "kissa"))
	assert.NotEqual(t, key("192.0.2.1", "kissa"), key("192.0.2.2", "kissa"))
}

func TestOneSourceHasBoundedCounters(t *testing.T) {
	keys := map[string]bool{}
	for i := range 3 * buckets {
		keys[counterKey(netip.Addr{}, strconv.Itoa(i))] = true
	}
	assert.LessOrEqual(t, len(keys), buckets)
	assert.Greater(t, len(keys), buckets/2)
}
