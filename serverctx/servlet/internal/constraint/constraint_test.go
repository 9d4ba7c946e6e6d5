package constraint_test

import (
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet/internal/constraint"
)

// lenient reads a path as the most forgiving of backends would.
func lenient(raw string) string {
	for range 2 {
		if decoded, err := url.PathUnescape(raw); err == nil {
			raw = decoded
		}
	}
	if end := strings.IndexAny(raw, "\x00?#"); end >= 0 {
		raw = raw[:end]
	}
	segments := strings.Split(strings.ReplaceAll(strings.ToLower(raw), `\`, "/"), "/")
	for i, segment := range segments {
		segment, _, _ = strings.Cut(segment, ";")
		if segment = strings.TrimSpace(segment); segment != ".." {
			segment = strings.TrimRight(segment, ". ")
		}
		segments[i] = segment
	}
	return path.Clean(strings.Join(segments, "/"))
}

func checkSpelling(t require.TestingT, target string) {
	table, err := constraint.NewTable([]constraint.Constraint{
		{Patterns: []string{"/admin/*", "/open/secret", "*.key"}, Rule: serverctx.Roles("admin")},
		{Patterns: []string{"/admin/help"}, Rule: serverctx.Open()},
	}, serverctx.Open())
	require.NoError(t, err)
	u, err := url.ParseRequestURI(target)
	if err != nil || constraint.CheckURL(u) != nil {
		return
	}
	for _, read := range []string{u.Path, lenient(u.EscapedPath())} {
		if strings.HasPrefix(read+"/", "/admin/") && read != "/admin/help" || read == "/open/secret" || strings.HasSuffix(read, ".key") {
			require.True(t, table.Find(u.Path, "GET").Mandatory(), "%q reads as %q", target, read)
		}
	}
}

func TestNoSpellingGetsRoundAConstraint(t *testing.T) {
	noise := rapid.SampledFrom([]string{
		"", "", "", "", "", "", "", "", "/", ".", "/..", "/.", "%2e", "%2f", "%5c", `\`, ";x", "%00", "%20", "%252f", "%3f", "%09", "%C2%A0",
	})
	word := rapid.SampledFrom([]string{"admin", "ADMIN", "%61dmin", "%2561dmin", "open", "secret", "Secret", "help", "a.key", "a.KEY"})
	testenv.Property(t, func(t *rapid.T) {
		for range 20 {
			target := ""
			for range rapid.IntRange(1, 3).Draw(t, "segments") {
				target += "/" + noise.Draw(t, "before") + word.Draw(t, "word") + noise.Draw(t, "after")
			}
			checkSpelling(t, target)
		}
	})
}

func FuzzPath(f *testing.F) {
	for _, seed := range []string{"/admin", "/Admin/", "/open/../admin", "/open/secret/", "/a.key;x", "//admin", "/%2561dmin", "/admin/help/", "/%"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, target string) { checkSpelling(t, target) })
}
