package config_test

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"database/sql"
	"database/sql/driver"
	"encoding/asn1"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/require"
)

// This file has the least of an OpenID provider, a database, a directory and a
// Redis that shows a bench what they were asked.

const issuer = "https://idp.test"

type provider struct {
	*visit
	options map[string]string
	nonce   string
}

// token makes one about ann for the audience "shop", which lasts an hour. The
// options "key" and "alg" say how it is signed, "encrypt" wraps it with that
// algorithm, and "unsigned" leaves the signature out. Any other is a claim.
func (p *provider) token(options map[string]string) string {
	early, _ := time.ParseDuration(p.options["early"])
	now := time.Now().Add(early).Unix()
	claims := map[string]any{
		"iss": issuer, "aud": "shop", "sub": "subject", "upn": "ann", "preferred_username": "ann", "teams": []string{"nurses"}, "iat": now, "exp": now + 3600,
	}
	for name, value := range options {
		claims[name] = value
	}
	payload, err := json.Marshal(claims)
	require.NoError(p.t, err)
	wrapping := &jose.EncrypterOptions{}
	if options["unsigned"] == "" {
		key := jose.SigningKey{Algorithm: jose.SignatureAlgorithm(cmp.Or(options["alg"], "RS256")), Key: p.identities[cmp.Or(options["key"], "server")].Key}
		signer, err := jose.NewSigner(key, nil)
		require.NoError(p.t, err)
		signed, err := signer.Sign(payload)
		require.NoError(p.t, err)
		text, err := signed.CompactSerialize()
		require.NoError(p.t, err)
		payload, wrapping = []byte(text), wrapping.WithContentType("JWT")
	}
	if options["encrypt"] == "" {
		return string(payload)
	}
	recipient := jose.Recipient{Algorithm: jose.KeyAlgorithm(options["encrypt"]), Key: p.identities["client"].Cert.PublicKey}
	encrypter, err := jose.NewEncrypter(jose.A256GCM, recipient, wrapping)
	require.NoError(p.t, err)
	encrypted, err := encrypter.Encrypt(payload)
	require.NoError(p.t, err)
	text, err := encrypted.CompactSerialize()
	require.NoError(p.t, err)
	return text
}

// ServeHTTP goes by a path's last element, and logs ann in at once. Its access
// tokens last ten minutes. The option "keys" is "down" or "hang", "early" dates an
// ID token that far ahead, and "omit" leaves a field out of discovery.
func (p *provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var answer any
	switch path.Base(r.URL.Path) {
	case "openid-configuration":
		document := map[string]any{
			"issuer": issuer, "authorization_endpoint": issuer + "/auth", "token_endpoint": issuer + "/token", "jwks_uri": issuer + "/keys",
			"userinfo_endpoint": issuer + "/me", "end_session_endpoint": issuer + "/end", "subject_types_supported": []string{"public"},
			"response_types_supported": []string{"code"}, "id_token_signing_alg_values_supported": []string{"RS256"},
		}
		delete(document, p.options["omit"])
		answer = document
	case "auth":
		p.nonce = r.FormValue("nonce")
		http.Redirect(w, r, r.FormValue("redirect_uri")+"?code=c&state="+url.QueryEscape(r.FormValue("state")), http.StatusFound)
		return
	case "token":
		answer = map[string]any{
			"access_token": "access", "token_type": "Bearer", "expires_in": 600, "refresh_token": "refresh", "id_token": p.token(map[string]string{"nonce": p.nonce}),
		}
	case "me":
		answer = map[string]string{"sub": "subject"}
	case "keys":
		answer = jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: p.identities["server"].Cert.PublicKey}}}
		switch p.options["keys"] {
		case "down":
			w.WriteHeader(http.StatusServiceUnavailable)
		case "hang":
			<-r.Context().Done()
		}
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(answer)
}

// A parrot is an SQL driver whose queries take a second, and select their own
// second word. The query "SELECT dsn" selects the DSN.
type parrot struct {
	driver.Conn
	dsn  string
	rest []string
}

func init() { sql.Register("parrot", &parrot{}) }

func (*parrot) Open(dsn string) (driver.Conn, error) { return &parrot{dsn: dsn}, nil }
func (*parrot) Close() error                         { return nil }
func (*parrot) Columns() []string                    { return []string{"value"} }

func (p *parrot) QueryContext(ctx context.Context, query string, _ []driver.NamedValue) (driver.Rows, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(time.Second):
		return &parrot{rest: []string{strings.Replace(strings.Fields(query)[1], "dsn", p.dsn, 1)}}, nil
	}
}

func (p *parrot) Next(row []driver.Value) error {
	if len(p.rest) == 0 {
		return io.EOF
	}
	row[0], p.rest = p.rest[0], p.rest[1:]
	return nil
}

// listen returns an address on which serve gets each connection.
func (b *bench) listen(serve func(net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(b, err)
	b.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				serve(conn)
			}()
		}
	}()
	return listener.Addr().String()
}

func (b *bench) startTLS(conn net.Conn) net.Conn {
	host := b.identities["host"]
	secure := tls.Server(conn, &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{host.Cert.Raw}, PrivateKey: host.Key}}, ClientAuth: tls.RequestClientCert,
	})
	if secure.Handshake() == nil {
		for _, shown := range secure.ConnectionState().PeerCertificates {
			fmt.Fprintln(b, "shown", shown.Subject)
		}
	}
	return secure
}

// peeked is a connection whose first bytes were looked at.
type peeked struct {
	net.Conn
	*bufio.Reader
}

func (p peeked) Read(data []byte) (int, error) { return p.Reader.Read(data) }

// redis speaks TLS to a client that does. It evicts keys, and refuses all commands but INFO.
func (b *bench) redis(conn net.Conn) {
	input := bufio.NewReader(conn)
	if first, _ := input.Peek(1); string(first) != "*" {
		conn = b.startTLS(peeked{conn, input})
		input = bufio.NewReader(conn)
	}
	for {
		var count, size int
		if _, err := fmt.Fscanf(input, "*%d\r\n", &count); err != nil {
			return
		}
		words := make([]string, count)
		for i := range words {
			_, _ = fmt.Fscanf(input, "$%d\r\n", &size)
			word := make([]byte, size+2)
			_, _ = io.ReadFull(input, word)
			words[i] = string(word[:size])
		}
		fmt.Fprintf(b, "redis %q\n", words)
		if info := "\nmaxmemory_policy:allkeys-lru\r\n"; words[0] == "info" {
			fmt.Fprintf(conn, "$%d\r\n%s\r\n", len(info), info)
		} else {
			fmt.Fprint(conn, "-ERR refused\r\n")
		}
	}
}

// ber encodes one element, whose first byte is tag.
func ber(tag byte, content ...[]byte) []byte {
	data, _ := asn1.Marshal(slices.Concat(content...))
	data[0] = tag
	return data
}

// directory accepts each bind, and answers each search with ann's entry. It notes
// each request, with %q. A search under o=crowd waits for another to join it.
func (b *bench) directory(conn net.Conn) {
	const bind, search, extended, entry, done = 0x60, 0x63, 0x77, 0x64, 0x65
	text := func(s string) []byte { return ber(4, []byte(s)) }
	attribute := func(name string, values ...[]byte) []byte { return ber(0x30, text(name), ber(0x31, values...)) }
	success := slices.Concat(ber(10, []byte{0}), text(""), text(""))
	for {
		id, request, err := readLDAP(conn)
		if err != nil {
			return
		}
		fmt.Fprintf(b, "ldap %q\n", request)
		reply := func(tag byte, content ...[]byte) { _, _ = conn.Write(ber(0x30, id, ber(tag, content...))) }
		switch request[0] {
		case bind:
			reply(bind+1, success)
		case extended:
			reply(extended+1, success)
			conn = b.startTLS(conn)
		case search:
			if strings.Contains(string(request), "o=crowd") {
				b.awaitCompany()
			}
			reply(entry, text("uid=ann,o=people"), ber(0x30,
				attribute("uid", text("ann")), attribute("sn", text("ann")), attribute("cn", text("staff")), attribute("title", text("chief")),
				attribute("memberOf", text("cn=staff,o=groups"), text("cn=admin,o=groups")), attribute("seeAlso", text("cn=friends,o=groups"))))
			reply(done, success)
		}
	}
}

// awaitCompany waits long only in a control, which must see company come.
func (b *bench) awaitCompany() {
	b.mu.Lock()
	patience := map[bool]time.Duration{false: 20 * time.Millisecond, true: 4 * time.Second}[b.isControl]
	b.mu.Unlock()
	b.searching.Add(1)
	for start := time.Now(); time.Since(start) < patience; time.Sleep(time.Millisecond) {
		if b.searching.Load()%2 == 0 {
			fmt.Fprintln(b, "two searches at once")
			return
		}
	}
	b.searching.Add(-1)
}

func readLDAP(conn net.Conn) (id, request []byte, err error) {
	var data []byte
	for next := make([]byte, 1); ; {
		if _, err := io.ReadFull(conn, next); err != nil {
			return nil, nil, err
		}
		data = append(data, next...)
		var message struct{ ID, Request asn1.RawValue }
		_, err := asn1.Unmarshal(data, &message)
		if _, truncated := errors.AsType[asn1.SyntaxError](err); !truncated {
			return message.ID.FullBytes, message.Request.FullBytes, err
		}
	}
}
