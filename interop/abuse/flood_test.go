//go:build interop

package abuse_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// stranger returns the i-th request of a flood. Each has a name that was never used.
func stranger(i int) (path, message string) {
	name := "user" + strconv.Itoa(i)
	digest := func(entry, content string) string {
		return envelope(`<h:`+entry+` xmlns:h="http://soap-authentication.org/digest/2001/10/">`+content+`</h:`+entry+`>`, whoAmI)
	}
	switch i % 6 {
	case 0:
		return "/digest", envelope("", whoAmI)
	case 1:
		return "/digest", digest("InitChallenge", fmt.Sprintf("<UserID>admin</UserID><ClientNonce>%032d</ClientNonce>", i))
	case 2:
		return "/digest", digest("ClientAuth", fmt.Sprintf("<Nonce>%032d</Nonce><Auth>%032[1]d</Auth><UserID>%s</UserID><Realm>soapauth-echo</Realm>", i, name))
	case 3:
		return "/basic", envelope(basicAuth(name, "wrong"), whoAmI)
	case 4:
		return "/wss/username-text", envelope(security("<w:UsernameToken><w:Username>"+name+"</w:Username><w:Password>wrong</w:Password></w:UsernameToken>"), whoAmI)
	default:
		return "/any", "<" + name + "\x00"
	}
}

// flood pipelines the requests from first up to end over a few connections.
func (s *server) flood(t *testing.T, first, end int) {
	const connections = 4
	var wg sync.WaitGroup
	for lane := range connections {
		conn := s.dial(t)
		wg.Go(func() {
			out := bufio.NewWriterSize(conn, 64<<10)
			for i := first + lane; i < end; i += connections {
				path, message := stranger(i)
				_, _ = io.WriteString(out, requestHead(path, len(message))+message) // Flush reports it.
			}
			assert.NoError(t, out.Flush())
		})
		wg.Go(func() {
			defer conn.Close()
			in := bufio.NewReader(conn)
			for i := first + lane; i < end; i += connections {
				if got := replyOf(http.ReadResponse(in, nil)); !assert.Equal(t, 500, got.status, "request %d: %s", i, got.text) {
					return
				}
			}
		})
	}
	wg.Wait()
}

func TestFloodOfStrangersLeavesMemoryFlat(t *testing.T) {
	const stages, noiseKiB = 10, 8 << 10
	s, each := capped(t, "2>/dev/null", "soapauth-echo"), scaled(3_000, 100_000)
	var resident []int
	for stage := range stages {
		s.flood(t, stage*each, (stage+1)*each)
		require.False(t, t.Failed())
		resident = append(resident, s.kib(t, "VmRSS"))
	}
	t.Logf("resident KiB after each %d requests: %v", each, resident)
	assert.Less(t, slices.Min(resident[stages-2:])-slices.Max(resident[:2]), noiseKiB)
	// By now this source's guesses may have filled the count that admin's name shares.
	s.post(t, "/open", envelope("", whoAmI)).is(t, 200, "whoAmIResponse")
}
