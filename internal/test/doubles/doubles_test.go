package doubles_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/test/doubles"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

type shop struct {
	doubles.Server
	url      string
	requests atomic.Int64
}

func newShop(t *testing.T) *shop {
	s := &shop{}
	s.Read = func(ctx context.Context, text string) (string, error) {
		if text == "" {
			return "", errors.New("no such order")
		}
		return wsauth.Caller(ctx).Name() + " reads " + text, nil
	}
	users, err := identity.NewMemory(
		identity.User{Name: "ann", Password: "broccoli", Groups: []string{"admin"}},
		identity.User{Name: "bob", Password: "sprouts"},
	)
	require.NoError(t, err)
	handler, err := serverctx.Protect(&s.Server, serverctx.Config{
		Users:  users,
		Logger: slog.New(slog.DiscardHandler),
		Operations: []serverctx.Operation{
			{Name: soap.QName{Space: "urn:orders", Local: "Read"}, Action: "read"},
			{Name: soap.QName{Space: "urn:orders", Local: "Delete"}, Action: "delete", Rule: serverctx.Roles("admin")},
		},
	}, serverctx.AnyOf(&basic.Server{Realm: "orders"}, &digest.Server{Realm: "orders"}))
	require.NoError(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.Add(1)
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

func (s *shop) client(t *testing.T, module wsauth.ClientAuthModule) doubles.Client {
	transport, err := clientctx.NewTransport(nil, module)
	require.NoError(t, err)
	return doubles.Client{URL: s.url, HTTP: &http.Client{Transport: transport}}
}

func read(text string) doubles.Body { return doubles.Body{Read: &doubles.Call{Text: text}} }

func TestWrappedClientCallsWrappedServer(t *testing.T) {
	for name, module := range map[string]func(password string) wsauth.ClientAuthModule{
		"basic":  func(p string) wsauth.ClientAuthModule { return &basic.Client{User: "bob", Password: p} },
		"digest": func(p string) wsauth.ClientAuthModule { return &digest.Client{User: "bob", Password: p, Mutual: true} },
	} {
		t.Run(name, func(t *testing.T) {
			s := newShop(t)
			client := s.client(t, module("sprouts"))
			got, err := client.Call(t.Context(), "read", read("<7>"))
			require.NoError(t, err)
			assert.Equal(t, "bob reads <7>", got)

			before := s.requests.Load()
			_, err = client.Call(t.Context(), "read", read(""))
			assert.Equal(t, &doubles.Fault{Code: "Server", String: "no such order"}, err, "a fault sent with HTTP 200 arrives")
			_, err = client.Call(t.Context(), "read", read("8"))
			require.NoError(t, err)
			assert.Equal(t, before+2, s.requests.Load(), "one round trip a call, though each closes its connection")

			_, err = s.client(t, module("cabbage")).Call(t.Context(), "read", read("7"))
			assert.ErrorIs(t, err, wsauth.ErrRefused)
		})
	}
}

// The client ignores response headers, so only the transport can miss the proof.
func TestMutualClientRefusesAnUnprotectedServer(t *testing.T) {
	s := newShop(t)
	impostor := httptest.NewServer(&s.Server)
	defer impostor.Close()
	client := s.client(t, &digest.Client{User: "bob", Password: "sprouts", Mutual: true})
	client.URL = impostor.URL
	_, err := client.Call(t.Context(), "read", read("7"))
	assert.ErrorIs(t, err, wsauth.ErrServerNotAuthenticated)
}

func TestLaxServerRunsOnlyWhatWasAuthorized(t *testing.T) {
	const ann, bob = "ann:broccoli", "bob:sprouts"
	const readOrder, deleteOrder = `<Read xmlns="urn:orders"><text>7</text></Read>`, `<Delete xmlns="urn:orders"/>`
	post := func(t *testing.T, url, credentials, action, body string) string {
		name, password, _ := strings.Cut(credentials, ":")
		request, err := http.NewRequest(http.MethodPost, url, strings.NewReader(
			`<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Header>`+
				`<h:BasicAuth xmlns:h="http://soap-authentication.org/2002/01/"><Name>`+name+`</Name><Password>`+password+`</Password></h:BasicAuth>`+
				`</s:Header><s:Body>`+body+`</s:Body></s:Envelope>`))
		require.NoError(t, err)
		request.Header.Set("Content-Type", "text/xml")
		request.Header.Set("SOAPAction", action)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		answer, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		return string(answer)
	}
	for name, c := range map[string]struct{ user, action, body, fault string }{
		"no role":                    {bob, "delete", deleteOrder, "(?i)denied"},
		"another operation's action": {ann, "read", deleteOrder, "(?i)action"},
		"second child":               {bob, "", readOrder + deleteOrder, "(?i)denied"},
		"second Body":                {bob, "read", readOrder + `</s:Body><s:Body>` + deleteOrder, "Body"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newShop(t)
			assert.Regexp(t, "<faultstring>[^<]*"+c.fault, post(t, s.url, c.user, c.action, c.body))
			assert.Zero(t, s.Deletes.Load())

			bare := httptest.NewServer(&s.Server)
			defer bare.Close()
			post(t, bare.URL, c.user, c.action, c.body)
			assert.EqualValues(t, 1, s.Deletes.Load(), "unprotected, the server falls for it")
			post(t, s.url, ann, "delete", deleteOrder)
			assert.EqualValues(t, 2, s.Deletes.Load(), "an admin may")
		})
	}
}
