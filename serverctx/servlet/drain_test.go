package servlet_test

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/serverctx/servlet"
)

func TestEachLayerLetsARefusedClientFinishSending(t *testing.T) {
	web, err := servlet.Protect(http.NotFoundHandler(), servlet.Config{Default: serverctx.Denied()})
	require.NoError(t, err)
	endpoint, err := serverctx.Protect(http.NotFoundHandler(), serverctx.Config{Default: serverctx.Open()})
	require.NoError(t, err)
	body := make([]byte, 16<<20)
	for status, handler := range map[int]http.Handler{403: web, 415: endpoint} {
		s := httptest.NewServer(handler)
		defer s.Close()
		conn, err := net.Dial("tcp", s.Listener.Addr().String())
		require.NoError(t, err)
		defer conn.Close()
		_, err = fmt.Fprintf(conn, "POST / HTTP/1.1\r\nHost: a\r\nContent-Type: image/png\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
		require.NoError(t, err)
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		require.NoError(t, err)
		assert.Equal(t, status, response.StatusCode)
	}
}
