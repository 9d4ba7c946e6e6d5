package basic_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

const (
	oddPassword = " <a&b>\r\n]]>é\t"
	good        = "<Name>admin</Name><Password>broccoli</Password>"
	fault       = "<e:Fault><faultcode>e:Client</faultcode><faultstring>no</faultstring></e:Fault>"
)

func wrap(header, body string) string {
	return `<e:Envelope xmlns:e="` + soap.V11.Namespace() + `"><e:Header>` + header + "</e:Header><e:Body>" + body + "</e:Body></e:Envelope>"
}

func auth(members string) string {
	return `<a:BasicAuth xmlns:a="` + authheader.Draft + `" e:mustUnderstand="1">` + members + "</a:BasicAuth>"
}

// peer is a transport that serves in memory, so that no URL is dialed.
type peer struct {
	http.Handler
	requests []string
	event    serverctx.Event
	served   string
}

func (p *peer) RoundTrip(r *http.Request) (*http.Response, error) {
	text, err := io.ReadAll(r.Body)
	p.requests = append(p.requests, string(text))
	request, recorder := httptest.NewRequest(r.Method, "/", strings.NewReader(string(text))), httptest.NewRecorder()
	request.Header = r.Header
	p.ServeHTTP(recorder, request)
	return recorder.Result(), errors.Join(err, r.Body.Close())
}

func protect(t testing.TB, cfg serverctx.Config) *peer {
	p := &peer{}
	users, err := identity.NewMemory(identity.User{Name: "admin", Password: "broccoli"}, identity.User{Name: "odd", Password: oddPassword})
	require.NoError(t, err)
	if cfg.Users == nil {
		cfg.Users = users
	}
	cfg.Observe = func(_ context.Context, e serverctx.Event) { p.event = e }
	p.Handler, err = serverctx.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		text, _ := io.ReadAll(r.Body)
		p.served = string(text)
		replying("", "<pong/>").ServeHTTP(w, r)
	}), cfg, &basic.Server{Realm: "r&d"})
	require.NoError(t, err)
	return p
}

func replying(header, body string) *peer {
	return &peer{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/xml")
		_, _ = io.WriteString(w, wrap(header, body))
	})}
}

func post(transport http.RoundTripper, url, header string) (string, error) {
	response, err := (&http.Client{Transport: transport}).Post(url, "text/xml", strings.NewReader(wrap(header, "<ping/>")))
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return string(text), err
}

func (p *peer) raw(t *testing.T, header string) string {
	text, err := post(p, "http://localhost/", header)
	require.NoError(t, err)
	return text
}

func (p *peer) call(t *testing.T, url string, module *basic.Client) (string, error) {
	transport, err := clientctx.NewTransport(p, module)
	require.NoError(t, err)
	return post(transport, url, "")
}

func TestServerAdmitsAndAnswersInEachNamespace(t *testing.T) {
	p := protect(t, serverctx.Config{})
	other := strings.Replace(auth("<Name>x</Name>"), " e:must", ` e:actor="urn:other" e:must`, 1)
	for _, namespace := range authheader.Namespaces() {
		header := strings.Replace(auth(good), authheader.Draft, namespace, 1)
		assert.Contains(t, p.raw(t, header+other), "<pong/>")
		assert.Equal(t, "admin", p.event.Caller)
		assert.Equal(t, wrap(other, "<ping/>"), p.served)
		assert.Contains(t, p.raw(t, strings.Replace(header, "broccoli", "x", 1)), `<h:BasicChallenge xmlns:h="`+namespace+`"`)
	}
	assert.Contains(t, p.raw(t, `<BasicAuth xmlns="`+authheader.Draft+`">`+good+`</BasicAuth>`), "<pong/>")
}

func TestServerAnswersEveryRefusalAlike(t *testing.T) {
	p := protect(t, serverctx.Config{})
	challenge := p.raw(t, "")
	assert.Contains(t, challenge, `mustUnderstand="1"`)
	assert.Contains(t, challenge, "<Realm>r&amp;d</Realm></h:BasicChallenge>")
	assert.Contains(t, challenge, "<faultcode>s:Client</faultcode>")
	for header, cause := range map[string]error{
		"": wsauth.ErrNoCredentials,
		auth("<Name>admin</Name><Password> broccoli</Password>"): wsauth.ErrInvalidCredentials,
		auth("<Name>admin</Name><Password/>"):                    wsauth.ErrInvalidCredentials,
		auth("<Name>nobody</Name><Password>x</Password>"):        wsauth.ErrUnknownUser,
		auth("<Name/><Password>broccoli</Password>"):             wsauth.ErrMalformed,
		auth("<Name>admin</Name>"):                               wsauth.ErrMalformed,
		auth(good + "<Name>odd</Name>"):                          wsauth.ErrMalformed,
		auth(good) + auth(good):                                  wsauth.ErrMalformed,
	} {
		assert.Equal(t, challenge, p.raw(t, header))
		assert.ErrorIs(t, p.event.Cause, cause, header)
	}
	assert.Empty(t, p.served)
}

func TestOptionalPolicy(t *testing.T) {
	p := protect(t, serverctx.Config{Default: serverctx.Open()})
	for header, caller := range map[string]string{"": "", auth(good): "admin"} {
		assert.Contains(t, p.raw(t, header), "<pong/>")
		assert.Equal(t, caller, p.event.Caller)
	}
	assert.Contains(t, p.raw(t, auth("<Name>admin</Name><Password>x</Password>")), "BasicChallenge")
}

type brokenStore struct{}

func (brokenStore) Validate(context.Context, identity.Credential) (identity.Result, error) {
	return identity.Result{}, errors.New("down")
}

func TestAnOutageIsNoChallenge(t *testing.T) {
	p := protect(t, serverctx.Config{Users: brokenStore{}})
	assert.NotContains(t, p.raw(t, auth(good)), "BasicChallenge")
	assert.ErrorIs(t, p.event.Cause, wsauth.ErrUnavailable)
}

func TestClient(t *testing.T) {
	for wait, trips := range map[bool]int{false: 1, true: 2} {
		p := protect(t, serverctx.Config{})
		text, err := p.call(t, "http://localhost/", &basic.Client{User: "odd", Password: oddPassword, WaitForChallenge: wait})
		require.NoError(t, err)
		assert.Contains(t, text, "<pong/>")
		assert.Len(t, p.requests, trips)
		assert.Equal(t, !wait, strings.Contains(p.requests[0], "Password"))

		_, err = p.call(t, "http://localhost/", &basic.Client{User: "odd", Password: "hunter2", WaitForChallenge: wait})
		require.ErrorIs(t, err, wsauth.ErrRefused)
		assert.ErrorAs(t, err, new(*soap.Fault))
		assert.NotContains(t, err.Error(), "hunter2")
		assert.Len(t, p.requests, 2*trips)
	}
}

func TestClientWithoutCredentials(t *testing.T) {
	_, err := replying("", "").call(t, "http://localhost/", &basic.Client{User: "admin"})
	assert.ErrorIs(t, err, wsauth.ErrNoCredentials)
}

func TestClientFollowsTheChallenge(t *testing.T) {
	const old = "http://soap-authentication.org/2001/01/"
	challenge := `<h:BasicChallenge xmlns:h="` + old + `"><Realm>r</Realm></h:BasicChallenge>`
	for _, c := range []struct {
		chosen, body string
		sent         []string
		err          error
	}{
		{"", fault, []string{authheader.Draft, old}, wsauth.ErrRefused},
		{authheader.TR064, fault, []string{authheader.TR064}, wsauth.ErrRefused},
		{"", "<pong/>", []string{authheader.Draft}, nil},
	} {
		p := replying(challenge, c.body)
		_, err := p.call(t, "http://localhost/", &basic.Client{User: "a", Password: "b", Namespace: c.chosen})
		assert.ErrorIs(t, err, c.err)
		require.Len(t, p.requests, len(c.sent))
		for i, namespace := range c.sent {
			assert.Contains(t, p.requests[i], `xmlns:h="`+namespace+`"`)
			assert.Equal(t, 1, strings.Count(p.requests[i], "<Password>"))
		}
	}
}

func TestHolePasswordInTheClear(t *testing.T) {
	for url, private := range map[string]bool{
		"https://soap.example/": true, "http://127.0.0.2:1/": true, "http://[::1]/": true, "http://localhost:1/": true,
		"http://soap.example/": false, "http://192.0.2.1/": false, "http://localhost.example/": false, "http://127.0.0.1@soap.example/": false,
	} {
		for _, allow := range []bool{false, true} {
			p := replying("", "<pong/>")
			_, err := p.call(t, url, &basic.Client{User: "a", Password: "b", AllowCleartext: allow})
			if private || allow {
				assert.NoError(t, err, url)
			} else {
				assert.ErrorIs(t, err, wsauth.ErrInsecureTransport, url)
				assert.Empty(t, p.requests)
			}
		}
	}
}

func TestHoleRedirectToAnotherOrigin(t *testing.T) {
	p := &peer{Handler: http.RedirectHandler("https://other.example/", http.StatusTemporaryRedirect)}
	_, err := p.call(t, "https://soap.example/", &basic.Client{User: "a", Password: "b"})
	assert.ErrorIs(t, err, clientctx.ErrRedirect)
	assert.Len(t, p.requests, 1)
}

func FuzzServer(f *testing.F) {
	f.Add(good)
	f.Add("<Name>admin<!-- -->x</Name><a:Password><![CDATA[b]]></a:Password>")
	p := protect(f, serverctx.Config{})
	f.Fuzz(func(t *testing.T, members string) {
		p.requests, p.served = nil, ""
		p.raw(t, auth(members))
		assert.NotEqual(t, serverctx.Failed, p.event.Outcome)
		assert.Equal(t, p.served != "", p.event.Caller != "")
	})
}
