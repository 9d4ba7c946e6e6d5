//go:build interop

package released_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity/attribute/samlattr"
	"github.com/soapauth/soapauth/identity/attribute/sqlattr"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/released"
	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// A recorder is a transport to a site, which notes the last request. While it
// holds, the site doesn't get that request.
type recorder struct {
	*released.Recording
	site *released.Site
	last released.Request
	hold bool
}

func (r *recorder) RoundTrip(sent *http.Request) (*http.Response, error) {
	r.last = released.Request{Method: sent.Method, URL: sent.URL.String(), Header: sent.Header.Clone(), Body: string(must(io.ReadAll(sent.Body)))}
	if r.hold {
		return &http.Response{StatusCode: http.StatusAccepted, Body: http.NoBody}, nil
	}
	sent = sent.Clone(sent.Context())
	sent.Body = io.NopCloser(strings.NewReader(r.last.Body))
	return r.site.RoundTrip(sent)
}

// TestRecord writes the fixtures of a release.
func TestRecord(t *testing.T) {
	dir := os.Getenv("SOAPAUTH_RECORD")
	if dir == "" {
		t.Skip("internal/test/released/README.md says how to record a release")
	}
	client, store := startRedis(t)
	signer := testpki.SelfSigned("portal", testpki.RSA(2048))
	r := &recorder{Recording: &released.Recording{
		At: time.Now().UTC().Truncate(time.Second), Signer: signer.Cert.Raw, Redis: map[string]released.Entry{}, Requests: map[string]released.Request{},
	}}
	r.site = released.NewSite(dir, r.Recording, store)
	defer r.site.Configure(dir, store).Close()
	r.recordCalls(t, signer)
	r.recordForm("form")
	r.recordForm("config")
	r.recordOpenID("oidc")
	r.recordOpenID("oidc-cookie")
	for _, key := range must(client.Keys(t.Context(), "*").Result()) {
		r.Redis[key] = released.Entry{Value: must(client.Get(t.Context(), key).Bytes()), TTL: max(0, must(client.PTTL(t.Context(), key).Result()))}
	}
	file := must(os.Create(filepath.Join(dir, "recording.json")))
	defer file.Close()
	encoder := json.NewEncoder(file)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", " ")
	require.NoError(t, encoder.Encode(r.Recording))
	r.recordTables(t, dir)
}

func (r *recorder) recordCalls(t *testing.T, signer *testpki.Identity) {
	post := func(host string, transport http.RoundTripper) {
		if response, err := (&http.Client{Transport: transport}).Post("https://"+host+".test/", "text/xml", strings.NewReader(released.Envelope)); err == nil {
			require.NoError(t, response.Body.Close())
		}
	}
	secured := func(module wsauth.ClientAuthModule) http.RoundTripper {
		return must(clientctx.New(clientctx.Config{Base: r, Now: r.Now}, module))
	}
	sending := func(actions ...wss.Action) wss.Send { return wss.Send{Actions: actions} }
	stored := released.Records(t, r.Recording)
	portal := released.NewPortal(r.Recording, stored, stored)
	for host, transport := range map[string]http.RoundTripper{
		"digest":      secured(&digest.Client{User: "ann", Password: released.Password}),
		"http-digest": &clientctx.HTTPDigest{Base: r, User: "ann", Password: released.Password},
		"username":    secured(&wss.Client{User: "ann", Password: released.Password, Send: wss.Send{Actions: []wss.Action{wss.UsernameText}, TextNonce: true}}),
		"signed":      secured(&wss.Client{Key: signer.Pair(), Send: sending(wss.Timestamp, wss.Sign)}),
		"saml": secured(&wss.Client{Send: sending(wss.SAML), Assertion: &samlattr.Sender{
			Service: portal, Issuer: &saml.Issuer{Name: "urn:portal", Key: signer.Pair(), Now: r.Now}, Audience: "urn:practice", Method: saml.Bearer,
			Values: []string{"pharmacy"}, References: []string{"referred"}, Entity: func(context.Context) string { return "ann" },
		}}),
	} {
		post(host, transport)
		require.NotEmpty(t, r.site.Served, "%s: %v", host, r.site.Cause)
		r.Requests[host+" replay"] = r.last
	}
	for _, guess := range []string{"kale", "leek", released.Password} {
		post("basic", secured(&basic.Client{User: "bob", Password: guess}))
	}
	r.Requests["throttled"] = r.last

	r.site.Hosts["portal.test"] = released.Resolver(portal)
	must(must(samlattr.NewClient("https://portal.test", r)).Resolve(t.Context(), must(portal.Refer(t.Context(), "ann", "urn:practice", "referred"))[0].Handle))
	r.Requests["resolve"] = r.last
}

// A step is one request of a browser. It is a POST if it has a body.
type step struct{ url, body string }

// browse takes a new browser through the steps, and keeps the last for after
// the upgrade. An empty url stands for the callback of the OpenID provider.
func (r *recorder) browse(name string, steps ...step) {
	browser := &http.Client{Transport: r, Jar: must(cookiejar.New(nil)), CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	var response *http.Response
	for i, s := range steps {
		if s.url == "" {
			s.url = released.Callback(must(response.Location()))
		}
		sent := must(http.NewRequest(http.MethodGet, s.url, io.NopCloser(strings.NewReader(s.body))))
		if s.body != "" {
			sent.Method = http.MethodPost
			sent.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		}
		r.hold = i == len(steps)-1
		response = must(browser.Do(sent))
		_ = response.Body.Close()
	}
	r.Requests[name], r.hold = r.last, false
}

func (r *recorder) recordForm(host string) {
	site := "https://" + host + ".test"
	home, order := step{site + "/", ""}, step{site + "/order", "item=tea"}
	login := step{site + "/j_security_check", "j_username=ann&j_password=" + released.Password}
	r.browse(host+" session", login, home)
	r.browse(host+" login under way", order, login)
	r.browse(host+" saved post", order, login, step{order.url, ""})
	r.browse(host+" remembered", step{login.url, login.body + "&j_remember_me=on"}, home)
	cookies := must(http.ParseCookie(r.last.Header.Get("Cookie")))
	remembered := slices.IndexFunc(cookies, func(c *http.Cookie) bool { return c.Name == "JREMEMBERMEID" })
	r.last.Header.Set("Cookie", cookies[remembered].String())
}

func (r *recorder) recordOpenID(host string) {
	site := "https://" + host + ".test"
	home, order := step{site + "/", ""}, step{site + "/order", "item=tea"}
	r.browse(host+" login under way", order, step{})
	if host == "oidc" {
		r.browse(host+" session", home, step{}, home)
		r.browse(host+" saved post", order, step{}, step{order.url, ""})
		return
	}
	r.browse(host+" spent callback", order, step{})
	spend := must(http.NewRequest(r.last.Method, r.last.URL, nil))
	spend.Header = r.last.Header
	_ = must(r.site.RoundTrip(spend)).Body.Close()
}

func (r *recorder) recordTables(t *testing.T, dir string) {
	file := filepath.Join(t.TempDir(), "db")
	db := must(sql.Open("sqlite", file))
	require.NoError(t, sqlattr.CreateSchema(t.Context(), db))
	store := must(sqlattr.New(sqlattr.Config{DB: db}))
	require.NoError(t, store.Create(t.Context(), released.Pharmacy(r.Recording)))
	require.NoError(t, store.SetConsent(t.Context(), "ann", "pharmacy", "urn:practice"))
	require.NoError(t, db.Close())
	dump := harness.Output(t, exec.Command("/usr/bin/python3", "-c", `import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).iterdump(), sep="\n")`, file))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "attributes.sql"), []byte(dump), 0o644))
}
