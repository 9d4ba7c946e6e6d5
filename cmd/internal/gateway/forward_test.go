package gateway

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/wsauth"
)

func TestUpstreamGetsTheCleanEnvelopeAndOnlyOurHeaders(t *testing.T) {
	u := newUpstream(t, answer)
	f := withAnn(t, u.URL, "--require", "basic")
	require.Equal(t, 500, f.post("/", envelope).Code)
	require.Zero(t, u.count())

	header := []string{"Connection", "X-Soapauth-User, SOAPAction, Content-Type, X-Forwarded-For, X-Hop", "SOAPAction", `"list"`, "X-Kept", "yes"}
	for _, name := range strings.Fields(`X-Soapauth-User x_soapauth_user X.Soapauth.Groups X~SOAPAUTH|groups X-Soapauth-Groups X-Hop
		X-Forwarded-For X_Forwarded_For Forwarded X-Real-IP Proxy Proxy-Authorization X-Original-URL SOAP_Action Content_Type Keep-Alive`) {
		header = append(header, name, "spoofed")
	}
	r := request(http.MethodPost, "/", fromAnn, header...)
	r.Trailer = http.Header{userHeader: {"spoofed"}}
	require.Equal(t, 200, f.do(r).Code)
	got, body := u.last(t)
	assert.NotContains(t, body, "secret")
	assert.Empty(t, got.Trailer)
	got.Header.Del("Content-Length")
	assert.Equal(t, http.Header{
		userHeader: {"ann"}, "Soapaction": {`"list"`}, "Content-Type": {"text/xml; charset=utf-8"}, "X-Kept": {"yes"}, "User-Agent": {"Go-http-client/1.1"},
		"X-Forwarded-For": {"127.0.0.1"}, "X-Forwarded-Host": {"127.0.0.1:8080"}, "X-Forwarded-Proto": {"http"},
	}, got.Header)
	assert.Subset(t, f.audit(t), map[string]any{"caller": "ann", "operation": "list", "outcome": "allowed", "status": 200.0})
}

func TestTrustedProxyKeepsTheChain(t *testing.T) {
	u := newUpstream(t, answer)
	f := withAnn(t, u.URL, "--require", "basic", "--trusted-proxy", "127.0.0.1")
	f.post("/", fromAnn, "X-Forwarded-For", "192.0.2.7")
	got, _ := u.last(t)
	assert.Equal(t, "192.0.2.7, 127.0.0.1", got.Header.Get("X-Forwarded-For"))
	assert.Equal(t, "192.0.2.7", f.audit(t)["source"])
}

func TestNamesAndGroupsStayText(t *testing.T) {
	caller := &wsauth.Subject{}
	caller.SetCaller(wsauth.User(" Zoë, 100%\r\nX: y"))
	caller.AddPrincipals(wsauth.Group("a,admin"), wsauth.Group("b "))
	r := request(http.MethodPost, "/", "")
	h := new(gateway).upstreamHeader(r.WithContext(wsauth.WithCaller(r.Context(), caller)), &route{namesCallers: true})
	assert.Equal(t, "%20Zo%C3%AB, 100%25%0D%0AX: y", h.Get(userHeader))
	assert.Equal(t, "a%2Cadmin,b%20", h.Get(groupsHeader))
	name, err := url.PathUnescape(h.Get(userHeader))
	require.NoError(t, err)
	assert.Equal(t, caller.Name(), name)
}

func TestOnlyTheUpstreamURLIsReached(t *testing.T) {
	u := newUpstream(t, answer)
	f := withAnn(t, u.URL+"/orders?v=2", "--require", "basic")
	for _, target := range []string{"/", "/orders/../admin", "/%2e%2e/admin", "//other/x", "/orders?method=drop", "/orders/drop;x"} {
		require.Equal(t, 200, f.post(target, fromAnn).Code, target)
		got, _ := u.last(t)
		assert.Equal(t, u.URL+"/orders?v=2", "http://"+got.Host+got.RequestURI)
	}
	calls := u.count()
	for _, target := range []string{"/orders", "/?method=drop", "/?wsdl&method=drop", "/?xsd=1;method=drop"} {
		assert.Equal(t, 405, f.get(target).Code, target)
	}
	assert.Equal(t, calls, u.count())
}

func TestUpstreamFailures(t *testing.T) {
	for name, c := range map[string]struct {
		service http.HandlerFunc
		timeout string
		status  int
		cause   string
	}{
		"not SOAP": {func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "private trace") }, "1m", 502, "private trace"},
		"redirect": {func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "/private", http.StatusTemporaryRedirect)
		}, "1m", 502, "307"},
		"slow": {func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, "30ms", 504, "deadline"},
		"down": {nil, "1m", 502, "refused"},
	} {
		for _, mode := range []string{"--require", "--send"} {
			t.Run(name+mode, func(t *testing.T) {
				u := newUpstream(t, c.service)
				f := withAnn(t, u.URL, mode, "basic", "--timeout", c.timeout)
				if c.service == nil {
					u.Close()
				}
				w := f.post("/", map[string]string{"--require": fromAnn, "--send": envelope}[mode])
				assert.Equal(t, c.status, w.Code)
				assert.Contains(t, w.Body.String(), ":Server<")
				assert.NotContains(t, w.Body.String(), "private")
				assert.Equal(t, c.service == nil, strings.Contains(w.Body.String(), "was not processed"))
				assert.Contains(t, f.audit(t)["reason"], c.cause)
				assert.Equal(t, "failed", f.audit(t)["outcome"])
				assert.LessOrEqual(t, u.count(), 1)
			})
		}
	}
}

func TestACallThatMayHaveRunIsNotResent(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Idempotency-Key") != "" {
			panic(http.ErrAbortHandler)
		}
		answer(w, r)
	})
	f := withAnn(t, u.URL, "--require", "basic")
	require.Equal(t, 200, f.post("/", fromAnn).Code) // It leaves a connection to reuse.
	assert.Equal(t, 502, f.post("/", fromAnn, "Idempotency-Key", "1").Code)
	assert.Equal(t, 2, u.count())
}

func TestEmptyAnswerPasses(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) })
	assert.Equal(t, 202, withAnn(t, u.URL, "--require", "basic").post("/", fromAnn).Code)
}

func TestBytesInFlight(t *testing.T) {
	u := newUpstream(t, answer)
	f := withAnn(t, u.URL, "--require", "basic", "--max-in-flight", "8KiB")
	large := strings.Replace(fromAnn, "text", strings.Repeat("x", 20<<10), 1)
	chunked := request(http.MethodPost, "/", large)
	chunked.ContentLength = -1
	for _, r := range []*http.Request{chunked, request(http.MethodPost, "/", gzipped(large), "Content-Encoding", "gzip")} {
		w := f.do(r)
		assert.Equal(t, 413, w.Code)
		assert.Empty(t, w.Header().Get("Retry-After"))
		assert.Contains(t, w.Body.String(), "too large")
		assert.Contains(t, f.audit(t)["reason"], "--max-in-flight")
	}
	const others = 8<<10 - 10
	f.budget.Used.Add(others)
	assert.Equal(t, 503, f.post("/", fromAnn).Code)
	assert.Equal(t, 413, f.post("/", large).Code)
	assert.Zero(t, u.count())
	f.budget.Used.Add(-others)
	assert.Equal(t, 200, f.post("/", gzipped(fromAnn), "Content-Encoding", "gzip").Code)
	assert.Zero(t, f.budget.Used.Load())

	u = newUpstream(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/xml")
		_, _ = io.WriteString(w, large)
	})
	f = withAnn(t, u.URL, "--require", "basic", "--max-in-flight", "8KiB")
	assert.Equal(t, 502, f.post("/", fromAnn).Code, "the call ran, so it must not invite a retry")
	assert.Contains(t, f.audit(t)["reason"], "--max-in-flight")
}

func TestSendAloneServesOnlyLocalPrograms(t *testing.T) {
	u := newUpstream(t, answer)
	f := withAnn(t, u.URL, "--send", "basic", "--public-url", "http://gateway.test")
	for cause, change := range map[error]func(*http.Request){
		errRemote:  func(r *http.Request) { r.RemoteAddr = "192.0.2.7:1" },
		errBrowser: func(r *http.Request) { r.Header.Set("Origin", "null") },
		errHost:    func(r *http.Request) { r.Host = "localhost.rebound.test:8080" },
	} {
		r := request(http.MethodPost, "/", envelope)
		change(r)
		assert.Equal(t, 403, f.do(r).Code)
		assert.Equal(t, cause.Error(), f.audit(t)["reason"])
	}
	assert.Equal(t, 403, f.get("/?wsdl", "Sec-Fetch-Site", "cross-site").Code)
	assert.Equal(t, 500, f.post("/", "<notSOAP/>").Code)
	require.Zero(t, u.count())
	for _, host := range []string{"localhost:1", "[::1]:1", "gateway.test"} {
		r := request(http.MethodPost, "/", envelope, userHeader, "spoofed")
		r.Host = host
		require.Equal(t, 200, f.do(r).Code)
	}
	got, body := u.last(t)
	assert.Contains(t, body, "BasicAuth")
	assert.Empty(t, got.Header.Get(userHeader)+got.Header.Get("X-Forwarded-For"))
}

func TestHealthAndMetrics(t *testing.T) {
	u := newUpstream(t, answer)
	f := withAnn(t, u.URL, "--require", "basic")
	assert.Equal(t, "ok\n", f.get("/healthz").Body.String())
	assert.Equal(t, 200, f.get("/readyz").Code)
	assert.Equal(t, 405, f.get("/metrics").Code)
	f.post("/chosen-by-the-client", fromAnn)
	address, stop, err := f.serveMetrics("127.0.0.1:0")
	require.NoError(t, err)
	defer func() { require.NoError(t, stop()) }()
	response, err := http.Get(address)
	require.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Contains(t, string(text), `soapauth_calls_total{application="default",code="200",outcome="allowed"} 1`)
	assert.NotContains(t, string(text), "chosen-by")

	u.Close() // Its port stands for a Redis that is down.
	f = withAnn(t, u.URL, "--require", "basic", "--redis", "redis://"+u.Listener.Addr().String())
	assert.Equal(t, 503, f.get("/readyz").Code)
	assert.Equal(t, 200, f.get("/healthz").Code)
}

func TestOnlyAGuardTellsTheUpstreamWhoCalls(t *testing.T) {
	u := newUpstream(t, answer)
	wsdl := write(t, `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:s="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:o="urn:orders" targetNamespace="urn:orders">
<message name="in"><part name="p" element="o:list"/></message>
<portType name="T"><operation name="list"><input message="o:in"/><output message="o:in"/></operation></portType>
<binding name="B" type="o:T"><s:binding transport="http://schemas.xmlsoap.org/soap/http"/>
<operation name="list"><input><s:body use="literal"/></input><output><s:body use="literal"/></output></operation></binding></definitions>`)
	sends := []string{"--upstream", u.URL, "--wsdl", wsdl, "--send", "timestamp"}
	guards := append([]string{"--require", "basic", "--user", "ann", "--password-file", write(t, "secret")}, sends...)
	for _, c := range []struct {
		flags []string
		tells bool
	}{{sends, false}, {guards, true}} {
		var printed strings.Builder
		cmd := Command()
		cmd.SetOut(&printed)
		cmd.SetArgs(append(c.flags, "--print-config"))
		require.NoError(t, cmd.Execute())
		for _, args := range [][]string{c.flags, {"--config", write(t, printed.String())}} {
			require.Equal(t, 200, start(t, args...).post("/", fromAnn).Code)
			r, _ := u.last(t)
			assert.Equal(t, c.tells, r.Header.Get("X-Forwarded-For") != "", args)
		}
	}
}
