//go:build sqlite

package config_test

import (
	"database/sql"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/attribute/sqlattr"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth"
)

func TestTheServiceReachesItsAttributes(t *testing.T) {
	s := newSite(t).withKeys()
	db, err := sql.Open("sqlite", filepath.Join(s.dir, "records.db"))
	require.NoError(t, err)
	require.NoError(t, sqlattr.CreateSchema(t.Context(), db))
	require.NoError(t, db.Close())
	cfg := s.load(keysAndTrust + `
attributes:
  providers: {records: {sql: {driver: sqlite, dsn: records.db}}, badge: {certificate: ca.pem}, request: exported}
  names: {ward: records, name: {from: {badge: CN}}, order: {from: [records, {request: id}], type: int}}
applications:
  in: {require: {wss: {request: [timestamp, sign], trust: ca}}, when: attr.name != ""}
  out: {send: {wss: {request: [timestamp, sign], key: client}}}
`)
	var got struct {
		Ward  string `attribute:"ward"`
		Name  string `attribute:"name"`
		Order int    `attribute:"order"`
	}
	handler, err := cfg.Protect("in", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := attribute.Export(r.Context(), "id", "7")
		caller := wsauth.Caller(ctx).Name()
		assert.NoError(t, config.Attributes(ctx).Create(ctx, attribute.Attribute{Entity: caller, Name: "ward", Values: []string{"east"}}))
		assert.NoError(t, config.Attributes(ctx).Fill(ctx, caller, &got))
		greet(w, r)
	}))
	require.NoError(t, err)
	transport, err := cfg.Transport("out", direct{handler})
	require.NoError(t, err)
	require.NotEmpty(t, post(transport, "Echo"), s.cause())
	assert.Equal(t, []any{"east", testpki.Shared().Client.Chain[0].Subject.CommonName, 7}, []any{got.Ward, got.Name, got.Order})
}
