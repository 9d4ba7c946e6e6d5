//go:build interop

package abuse_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

const (
	multipartType = `multipart/related; boundary=b; type="text/xml"`
	partStart     = "\r\n--b\r\nContent-ID: <p"
	lastBoundary  = "\r\n--b--\r\n"
)

func holding(content string) string { return envelope("", operation("whoAmI", content)) }

func rootPart(message string) string { return "--b\r\nContent-Type: text/xml\r\n\r\n" + message }

func TestEachLimitAdmitsItsValueAndNoMore(t *testing.T) {
	s := echo(t)
	for name, c := range map[string]struct {
		limit, status int
		reason        string
		message       func(n int) string
	}{
		"envelope": {maxEnvelope, 413, "33554432", func(n int) string { return holding(strings.Repeat("x", n-len(holding("")))) }},
		"Header": {mebibyte, 413, "Header", func(n int) string {
			return envelope("<a>"+strings.Repeat("x", n-len("<s:Header><a></a></s:Header>"))+"</a>", whoAmI)
		}},
		"depth":      {256, 500, "256", func(n int) string { return holding(strings.Repeat("<a>", n-3) + strings.Repeat("</a>", n-3)) }},
		"attributes": {1024, 500, "1024 attributes", func(n int) string { return holding("<a" + numbered(n, " a", `=""`) + "/>") }},
		"namespaces": {1024, 500, "1024 namespace", func(n int) string { return holding("<a" + numbered(n-2, " xmlns:p", `="u"`) + "/>") }},
	} {
		t.Run(name, func(t *testing.T) {
			s.post(t, "/open", c.message(c.limit)).is(t, 200, "whoAmIResponse")
			s.post(t, "/open", c.message(c.limit+1)).is(t, c.status, c.reason)
		})
	}
	t.Run("Body entries", func(t *testing.T) {
		assert.NotContains(t, s.post(t, "/open", envelope("", strings.Repeat("<a/>", 100_000))).text, "children of the Body")
		s.post(t, "/open", envelope("", strings.Repeat("<a/>", 100_001))).is(t, 500, "100000 children of the Body")
	})
	t.Run("ids", func(t *testing.T) {
		ids := func(n int) string { return holding(strings.Repeat(`<a Id=""/>`, n)) }
		s.post(t, "/basic", ids(maxIDs)).is(t, 500, "BasicChallenge")
		s.post(t, "/basic", ids(maxIDs+1)).is(t, 500, "more than 524288 ids")
	})
	t.Run("markup for the echo service", func(t *testing.T) {
		s.post(t, "/open", holding(strings.Repeat("<a/>", 99_000))).is(t, 200, "whoAmIResponse")
		s.post(t, "/open", holding(strings.Repeat("<a/>", 100_000))).is(t, 500, "at most 200000 angle brackets")
	})
	t.Run("parts", func(t *testing.T) {
		parts := func(n int) string {
			return rootPart(holding("")) + numbered(n-1, partStart, ">\r\n\r\nx") + lastBoundary
		}
		s.post(t, "/open", parts(1000), "Content-Type", multipartType).is(t, 200, "whoAmIResponse")
		s.post(t, "/open", parts(1001), "Content-Type", multipartType).is(t, 500, "1000")
	})
	s.carriesOn(t)
}

// Attachments that are twice the memory cap can only have gone to disk.
func TestAttachmentsAreSpooledUpToTheirLimit(t *testing.T) {
	s := gateway(t, "", "--require", "basic", "--max-in-flight", "2GiB")
	attach := func(mebibytes int) reply {
		head := rootPart(envelope(basicAuth("admin", "broccoli"), whoAmI)) + partStart + ">\r\n\r\n"
		body := gzipped(head) + strings.Repeat(gzipped(strings.Repeat("x", mebibyte)), mebibytes) + gzipped(lastBoundary)
		return s.post(t, "/", body, "Content-Type", multipartType, "Content-Encoding", "gzip")
	}
	attach(scaled(8, 1023)).is(t, 200, "done")
	attach(1024).is(t, 413, "1073741824")
	s.carriesOn(t)
}

func signature(references, transforms int) string {
	const exclusive = ` Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>`
	reference := `<Reference URI="#a"><Transforms>` + strings.Repeat("<Transform"+exclusive, transforms) + `</Transforms>` +
		`<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue>` + strings.Repeat("A", 43) + `=</DigestValue></Reference>`
	return `<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo><CanonicalizationMethod` + exclusive +
		`<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>` + strings.Repeat(reference, references) +
		`</SignedInfo><SignatureValue>AAAA</SignatureValue></Signature>`
}

func TestSignatureLimits(t *testing.T) {
	keys := t.TempDir() + "/keys"
	require.Zero(t, harness.Soapauth(t, "", []string{"keygen", keys}).Status)
	s := capped(t, "", "soapauth-echo", "--keys", keys)
	// The Body has an id already, so the signatures of several runs fit in one header.
	plain := strings.Replace(envelope("", whoAmI), "<s:Body",
		`<s:Body u:Id="body" xmlns:u="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"`, 1)
	content := regexp.MustCompile(`(?s)^(.*?<\w+:Security\b[^>]*>)(.*)(</\w+:Security>.*)$`)
	sign := func(actions string) []string {
		signed := harness.Soapauth(t, plain, []string{"secure", "--auth", actions, "--key", keys + "/client.key", "--cert", keys + "/client.pem"})
		require.Regexp(t, content, signed.Stdout, signed.Stderr)
		return content.FindStringSubmatch(signed.Stdout)
	}
	first, others := sign("timestamp,sign"), []string{}
	for range 8 {
		others = append(others, sign("sign")[2])
	}
	signatures := func(n int) string { return first[1] + first[2] + strings.Join(others[:n-1], "") + first[3] }

	// The peer gets one generic fault, so the cause is in the log.
	cause := func(message string) string {
		logged := len(s.Log())
		s.post(t, "/wss/sign", message).is(t, 500, "Fault")
		s.Await(t, func() bool { return strings.Contains(s.Log()[logged:], "reason=") })
		return s.Log()[logged:]
	}
	assert.Contains(t, cause(signatures(9)), "more than 8 signatures")
	assert.Contains(t, cause(envelope(security(signature(65, 1)), whoAmI)), "more than 64 references")
	assert.Contains(t, cause(envelope(security(signature(1, 5)), whoAmI)), "more than 4 transforms")
	assert.NotContains(t, cause(envelope(security(signature(64, 1)), whoAmI)), "more than")
	assert.NotContains(t, cause(envelope(security(signature(1, 4)), whoAmI)), "more than")
	s.post(t, "/wss/sign", signatures(8)).is(t, 200, "Envelope")
	s.carriesOn(t)
}

func TestEndlessChallengesEndACall(t *testing.T) {
	var requests atomic.Int64
	endless := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/xml")
		w.WriteHeader(http.StatusInternalServerError)
		_, _ = io.WriteString(w, envelope(fmt.Sprintf(`<h:Challenge xmlns:h="http://soap-authentication.org/digest/2001/10/">`+
			`<Status>Unauthenticated.ExpiredNonce</Status><Nonce>%032d</Nonce><Realm>r</Realm></h:Challenge>`, requests.Add(1)),
			`<s:Fault><faultcode>s:Client</faultcode><faultstring>again</faultstring></s:Fault>`))
	}))
	defer endless.Close()
	call := func(url string) harness.Outcome {
		return harness.Soapauth(t, envelope("", whoAmI), []string{"call", "--auth", "digest", "--user", "admin", url, "-"}, "SOAPAUTH_PASSWORD=broccoli")
	}
	assert.Zero(t, call(echo(t).URL+"/digest").Status)
	refused := call(endless.URL)
	assert.NotZero(t, refused.Status)
	assert.Contains(t, refused.Stderr, "ExpiredNonce")
	assert.LessOrEqual(t, requests.Load(), int64(4))
}

func TestGzipBomb(t *testing.T) {
	tenGibibytes := strings.Repeat(gzipped(strings.Repeat(" ", 10*mebibyte)), 1024)
	for _, s := range []*server{echo(t), gateway(t, "", "--require", "basic")} {
		s.post(t, "/basic", gzipped(envelope(basicAuth("admin", "broccoli"), whoAmI)), "Content-Encoding", "gzip").is(t, 200, "Envelope")
		s.post(t, "/basic", tenGibibytes, "Content-Encoding", "gzip").is(t, 413, "33554432")
		s.carriesOn(t)
	}
}

func (s *server) dial(t *testing.T) net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func requestHead(path string, length int) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/xml\r\nContent-Length: %d\r\n\r\n", path, length)
}

// drip sends start, and then a byte now and then for as long as the connection lasts.
func (s *server) drip(t *testing.T, start string) *bufio.Reader {
	conn := s.dial(t)
	go func() {
		for text := start; ; text = "x" {
			if _, err := io.WriteString(conn, text); err != nil {
				return
			}
			time.Sleep(300 * time.Millisecond)
		}
	}()
	return bufio.NewReader(conn)
}

func TestSlowSenders(t *testing.T) {
	t.Parallel()
	servers := []*server{gateway(t, "", "--require", "basic", "--read-timeout", "2s")}
	if soaking() { // Its timeout is a minute.
		servers = append(servers, echo(t))
	}
	for _, s := range servers {
		var bodies []*bufio.Reader
		for range 100 { // Together they announce six times the memory cap.
			bodies = append(bodies, s.drip(t, requestHead("/basic", maxEnvelope)))
		}
		header := s.drip(t, "POST /basic HTTP/1.1\r\nHost: localhost\r\nX-Slow: ")
		s.carriesOn(t)
		for _, body := range bodies {
			replyOf(http.ReadResponse(body, nil)).is(t, 408, "too slowly")
		}
		_, err := io.ReadAll(header)
		assert.NotErrorIs(t, err, os.ErrDeadlineExceeded, "the server did not hang up")
		s.carriesOn(t)
	}
}
