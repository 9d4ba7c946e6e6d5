//go:build interop

package abuse_test

import (
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
)

// fill repeats unit until it nearly reaches size.
func fill(size int, unit string) string { return strings.Repeat(unit, (size-4096)/len(unit)) }

func echoString(content string) string {
	return operation("echoString", "<inputString>"+content+"</inputString>")
}

// A costly message is within every limit, and made to take the most memory.
type costly struct {
	name, path string
	callers    int
	header     string
	body       func() string
}

func costlyMessages() []costly {
	filled := func(unit string) func() string {
		return func() string { return echoString(fill(maxEnvelope, unit)) }
	}
	ids := func(attribute string) func() string {
		return func() string {
			return echoString(numbered(maxIDs, "<a "+attribute+`="`+strings.Repeat("x", 44), `"/>`))
		}
	}
	small := func() string { return whoAmI }
	unknownReference := `<ReferenceList xmlns="http://www.w3.org/2001/04/xmlenc#"><DataReference URI="#no-such-id"/></ReferenceList>`
	return []costly{
		{"text", "/open", 12, "", filled("x")},
		{"text to escape", "/open", 3, "", filled(">")},
		{"siblings", "/open", 3, "", filled("<a/>")},
		{"millions of ids", "/open", 3, "", filled(`<a Id="" ID=""/>`)},
		{"ids in scopes", "/basic", 3, "", filled(`<a xmlns="u"><a Id=""/></a>`)},
		{"ids under many declarations", "/basic", 3, "", filled("<a" + numbered(1000, " xmlns:p", `="u"`) + `><a Id=""/></a>`)},
		{"ids under a signature", "/wss/sign", 3, security(signature(1, 1)), ids("xml:id")},
		{"ids to search", "/wss/sign-encrypt", 3, security(unknownReference), ids("Id")},
		{"header entries", "/digest", 32, fill(mebibyte, "<a/>"), small},
		{"elements in Security", "/wss/sign", 32, security("<a>" + fill(mebibyte, "<a/>") + "</a>"), small},
		{"attributes in Security", "/wss/sign", 32, security("<a>" + fill(mebibyte, "<a"+numbered(500, " a", `=""`)+"/>") + "</a>"), small},
		{"elements in credentials", "/basic", 32, basicAuth("admin", fill(mebibyte, "<a/>")), small},
	}
}

// Each message goes out alone, when it must get a verdict, and then from many
// callers at once, when some may be turned away.
func TestCostliestMessagesStayUnderTheCap(t *testing.T) {
	for _, c := range costlyMessages() {
		t.Run(c.name, func(t *testing.T) {
			s, message := echo(t), gzipped(envelope(c.header, c.body()))
			alone := s.post(t, c.path, message, "Content-Encoding", "gzip")
			assert.Contains(t, []int{200, 500}, alone.status, alone.text)
			s.crowd(t, c.path, message, c.callers, alone.status)
			s.carriesOn(t)
		})
	}
}

func TestGatewayShedsLargeBodies(t *testing.T) {
	s := gateway(t, "", "--require", "basic", "--max-in-flight", "56MiB")
	for _, credentials := range []struct {
		password string
		status   int
	}{{"broccoli", 200}, {"wrong", 500}} {
		message := gzipped(envelope(basicAuth("admin", credentials.password), echoString(fill(maxEnvelope, "x"))))
		s.post(t, "/", message, "Content-Encoding", "gzip").is(t, credentials.status, "Envelope")
		s.crowd(t, "/", message, 16, credentials.status)
	}
	s.carriesOn(t)
}

func (s *server) crowd(t *testing.T, path, message string, callers, verdict int) {
	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			for range scaled(1, 2) {
				if got := s.post(t, path, message, "Content-Encoding", "gzip"); got.status != verdict {
					got.is(t, 503, "busy")
				}
			}
		})
	}
	wg.Wait()
}
