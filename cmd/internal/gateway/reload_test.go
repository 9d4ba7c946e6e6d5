package gateway

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// interrupted runs first when its body is first read.
type interrupted struct {
	io.ReadCloser
	first func()
}

func (b *interrupted) Read(p []byte) (int, error) {
	if first := b.first; first != nil {
		b.first = nil
		first()
	}
	return b.ReadCloser.Read(p)
}

func TestACallKeepsItsUpstreamAndCredentialsThroughAReload(t *testing.T) {
	for _, c := range []struct{ rule, nextName string }{{"", "a"}, {"rule: open, ", "a"}, {"", "renamed"}, {"rule: open, ", "renamed"}} {
		old, next := newUpstream(t, answer), newUpstream(t, answer)
		text := func(name, url, password string) string {
			return fmt.Sprintf("version: 1\napplications:\n  %s: {%supstream: %q, send: {basic: {user: ann, password: {file: %q}}}}\n",
				name, c.rule, url, write(t, password))
		}
		file := write(t, text("a", old.URL, "for-old"))
		f := start(t, "--config", file)
		r := request(http.MethodPost, "/", envelope)
		r.Body = &interrupted{r.Body, func() {
			require.NoError(t, os.WriteFile(file, []byte(text(c.nextName, next.URL, "for-next")), 0o600))
			f.server.OnHangup(t.Context())
		}}
		require.Equal(t, 200, f.do(r).Code, c)
		_, body := old.last(t)
		assert.Contains(t, body, "for-old", c)

		require.Equal(t, 200, f.post("/", envelope).Code, c)
		_, body = next.last(t)
		assert.Contains(t, body, "for-next", c)
	}
}

func TestPublicURLOfTheConfigFile(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<schema xmlns="`+schemaNamespace+`"><import schemaLocation="/?xsd=1"/></schema>`)
	})
	text := "version: 1\ngateway: {public-url: 'https://soap.example'}\n" +
		"applications:\n  a: {path: /a, rule: open, allow-wsdl: true, upstream: '" + u.URL + "'}\n"
	assert.Contains(t, start(t, "--config", write(t, text)).get("/a?wsdl").Body.String(), `"https://soap.example/a?xsd=1"`)
	_, err := tryStart(t, "--config", write(t, strings.Replace(text, ".example", ".example?x", 1)))
	assert.ErrorContains(t, err, ":2:10: public-url may have no query")
}

func TestAnEmptyFlagTurnsNothingOff(t *testing.T) {
	args := []string{"--upstream", newUpstream(t, answer).URL, "--send", "timestamp"}
	start(t, args...)
	for _, flag := range []string{"--require", "--redis", "--tls-client-ca", "--tls-cert", "--cacert", "--trust", "--config", "--users"} {
		_, err := tryStart(t, append([]string{flag, ""}, args...)...)
		assert.ErrorContains(t, err, flag+" is empty")
	}
}

func TestAFaultThatOnlyTheGatewaySeesChangesNothing(t *testing.T) {
	old, next := newUpstream(t, answer), newUpstream(t, answer)
	text := func(url, more string) string {
		return fmt.Sprintf("version: 1\napplications:\n  a: {rule: open, upstream: %q}\n%s", url, more)
	}
	file := write(t, text(old.URL, ""))
	f := start(t, "--listen", "0.0.0.0:0", "--config", file)
	reload := func(text string) any {
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		f.server.OnHangup(t.Context())
		reason := f.audit(t)["reason"]
		require.Equal(t, 200, f.post("/", envelope).Code)
		return reason
	}
	assert.Contains(t, reload(text(next.URL, "  b: {path: /b, send: timestamp, upstream: '"+next.URL+"'}")), "application b: other machines")
	assert.Equal(t, errNoUpstream.Error(), reload("version: 1\napplications: {a: {rule: denied}}"))
	assert.Zero(t, next.count())
	assert.Nil(t, reload(text(next.URL, "")))
	assert.Equal(t, 1, next.count())
}

func TestCallsDuringReloadsMixNoTwoFiles(t *testing.T) {
	upstreams := []*upstream{newUpstream(t, answer), newUpstream(t, answer)}
	text := func(i int) string {
		return fmt.Sprintf("version: 1\napplications:\n  a: {upstream: %q, send: {basic: {user: user%d, password: {file: %q}}}}\n",
			upstreams[i].URL, i, write(t, "secret"))
	}
	texts := []string{text(0), text(1)}
	file := write(t, texts[0])
	f := start(t, "--config", file)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for i := range 100 {
			assert.NoError(t, os.WriteFile(file, []byte(texts[i%2]), 0o600))
			f.server.OnHangup(t.Context())
		}
	}()
	for reloading := true; reloading; {
		assert.Equal(t, 200, f.post("/", envelope).Code)
		select {
		case <-done:
			reloading = false
		default:
		}
	}
	for i, u := range upstreams {
		for _, body := range u.bodies {
			assert.Contains(t, body, fmt.Sprintf(">user%d<", i))
		}
	}
}
