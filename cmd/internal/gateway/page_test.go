package gateway

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// send writes a whole request before it reads, as PHP and Java do.
func (f *fixture) send(t *testing.T, head, body string) (*http.Response, *bufio.ReadWriter) {
	s := httptest.NewServer(f)
	t.Cleanup(s.Close)
	conn, err := net.Dial("tcp", s.Listener.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, conn.Close()) })
	require.NoError(t, conn.SetDeadline(time.Now().Add(20*time.Second)))
	_, err = fmt.Fprintf(conn, "%s\r\nHost: gateway.test\r\nContent-Length: %d\r\n\r\n%s", head, len(body), body)
	require.NoError(t, err)
	stream := bufio.NewReadWriter(bufio.NewReader(conn), bufio.NewWriter(conn))
	response, err := http.ReadResponse(stream.Reader, nil)
	require.NoError(t, err)
	return response, stream
}

const asAnn = " HTTP/1.1\r\nAuthorization: " + annsBasic

func TestPagesPassUnchangedAndUnmetered(t *testing.T) {
	large := strings.Repeat("0123456789", 10<<10)
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(large))
	})
	f := withAnn(t, u.URL, "--require", "http-basic", "--max-in-flight", "8KiB")
	w := f.do(request(http.MethodPut, "/a?b;c", large, "Authorization", annsBasic, "Content-Encoding", "gzip"))
	assert.Equal(t, len(large), w.Body.Len())
	got, body := u.last(t)
	assert.Equal(t, []any{"/a?b;c", "gzip", len(large)}, []any{got.RequestURI, got.Header.Get("Content-Encoding"), len(body)})

	w = f.get("/a", "Authorization", annsBasic, "Range", "bytes=2-4")
	assert.Equal(t, []any{206, "234", "3"}, []any{w.Code, w.Body.String(), w.Header().Get("Content-Length")})

	u = newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", r.Header.Get("Accept-Encoding"))
		_, _ = io.WriteString(w, "coded")
	})
	f = withAnn(t, u.URL, "--require", "http-basic")
	for _, coding := range []string{"gzip", "br"} {
		w = f.get("/", "Authorization", annsBasic, "Accept-Encoding", coding)
		assert.Equal(t, coding+" coded", w.Header().Get("Content-Encoding")+" "+w.Body.String())
	}
}

func TestAPageStreamsUntilItFallsSilent(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/events" {
			w.Header().Set("Set-Cookie", "soapauth-x=planted")
			w.WriteHeader(http.StatusEarlyHints)
			_, _ = io.WriteString(w, "first")
			assert.NoError(t, http.NewResponseController(w).Flush())
		}
		<-r.Context().Done()
	})
	f := withAnn(t, u.URL, "--require", "http-basic", "--timeout", "300ms")
	assert.Equal(t, 504, f.get("/", "Authorization", annsBasic).Code)
	response, _ := f.send(t, "GET /events"+asAnn, "")
	assert.Equal(t, 200, response.StatusCode)
	assert.Empty(t, response.Cookies())
	text, err := io.ReadAll(response.Body)
	assert.Equal(t, "first", string(text))
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

func TestTrailersDoNotGetRoundTheHeaderRules(t *testing.T) {
	u := newUpstream(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Trailer", "Set-Cookie")
		_, _ = io.WriteString(w, "page")
		w.Header().Set("Set-Cookie", "soapauth-x=planted")
		w.Header().Set(http.TrailerPrefix+userHeader, "root")
	})
	response, _ := withAnn(t, u.URL, "--require", "http-basic").send(t, "GET /"+asAnn, "")
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Equal(t, "page", string(text))
	assert.Empty(t, response.Trailer)
}

// switching accepts any upgrade, asked for or not, and echoes one line.
func switching(w http.ResponseWriter, r *http.Request) {
	conn, stream, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return
	}
	defer conn.Close()
	_, _ = fmt.Fprintf(conn, "HTTP/1.1 101 \r\nConnection: Upgrade\r\nUpgrade: %s\r\nSet-Cookie: soapauth-x=planted\r\n\r\n", r.URL.Path[1:])
	line, _ := stream.ReadString('\n')
	_, _ = io.WriteString(conn, line)
}

func TestOnlyAWebSocketIsUpgraded(t *testing.T) {
	u := newUpstream(t, switching)
	f := withAnn(t, u.URL, "--require", "http-basic")
	socket := []string{"Authorization", annsBasic, "Connection", "Upgrade", "Upgrade", "websocket"}
	assert.Equal(t, 401, f.get("/websocket", socket[2:]...).Code)
	for cause, header := range map[error][]string{
		errSocketOrigin: {"Origin", "http://other.test"}, errSocketForSOAP: {"Sec-WebSocket-Protocol", "chat, SOAP"},
	} {
		assert.Equal(t, 403, f.get("/websocket", append(header, socket...)...).Code)
		assert.Equal(t, cause.Error(), f.audit(t)["reason"])
	}
	assert.Equal(t, 405, withAnn(t, u.URL, "--require", "http-basic,basic").get("/websocket", socket...).Code)
	require.Zero(t, u.count())

	assert.Equal(t, 502, f.get("/h2c", "Authorization", annsBasic, "Connection", "Upgrade", "Upgrade", "h2c").Code)
	assert.Contains(t, f.audit(t)["reason"], "101 is not passed on")
	got, _ := u.last(t)
	assert.NotContains(t, got.Header, "Upgrade")

	response, stream := f.send(t, "GET /websocket"+asAnn+
		"\r\nConnection: keep-alive, Upgrade\r\nUpgrade: websocket\r\nOrigin: http://gateway.test\r\nX-Soapauth-User: root", "")
	require.Equal(t, 101, response.StatusCode)
	assert.Empty(t, response.Cookies())
	got, _ = u.last(t)
	assert.Subset(t, got.Header, http.Header{userHeader: {"ann"}, "Upgrade": {"websocket"}})
	assert.NotContains(t, got.Header, "Authorization")
	_, err := stream.WriteString("ping\n")
	require.NoError(t, err)
	require.NoError(t, stream.Flush())
	line, err := stream.ReadString('\n')
	require.NoError(t, err)
	assert.Equal(t, "ping\n", line)
}

func TestOddlySpelledSOAPIsNoPage(t *testing.T) {
	u := newUpstream(t, answer)
	f := withAnn(t, u.URL, "--require", "http-basic")
	send := func(method string, header http.Header) int {
		r := request(method, "/", "<!DOCTYPE a><a/>")
		r.Header = header
		r.Header.Set("Authorization", annsBasic)
		return f.do(r).Code
	}
	for _, kinds := range [][]string{{"TEXT/XML; a=1; a=2"}, {"text/xml x"}, {"text/plain, text/xml"}, {"text/plain", "text/xml"}} {
		assert.GreaterOrEqual(t, send("POST", http.Header{"Content-Type": kinds}), 400, kinds)
		assert.Equal(t, "refused", f.audit(t)["outcome"])
	}
	assert.Equal(t, 415, send("POST", http.Header{"Content-Type": {"text/plain"}, "Soapaction": {"list"}}))
	assert.Equal(t, 405, send("PUT", http.Header{"Content-Type": {"application/soap+xml"}}))
	assert.Equal(t, 405, send("M-POST", http.Header{"Content-Type": {"text/xml"}, "Soapaction": {"list"}}))
	assert.GreaterOrEqual(t, send("post", http.Header{"Content-Type": {"text/xml"}}), 400)
	require.Zero(t, u.count())
	assert.Equal(t, 200, send("PROPFIND", http.Header{"Content-Type": {"text/xml"}}))
}

func TestAClientThatIsStillSendingGetsItsAnswer(t *testing.T) {
	u, large := newUpstream(t, answer), strings.Repeat("x", 16<<20)
	for head, status := range map[string]int{"POST / HTTP/1.1": 401, "POST /a;b HTTP/1.1": 400, "POST /" + asAnn: 413} {
		f := withAnn(t, u.URL, "--require", "http-basic", "--max-in-flight", "8KiB")
		response, _ := f.send(t, head+"\r\nContent-Type: text/xml", large)
		assert.Equal(t, status, response.StatusCode, head)
	}
}
