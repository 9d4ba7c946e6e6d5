package config

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/sqlstore"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	defaultSQLPoolSize = 8
	sqlConnectionLife  = 30 * time.Minute
)

// A pool lets a resource be pinged and closed.
type pool struct{ db *sql.DB }

func (p pool) Ping(ctx context.Context) error { return p.db.PingContext(ctx) }
func (p pool) Close() error                   { return p.db.Close() }

// database is a store that owns its pool.
type database struct {
	*sqlstore.Store
	pool
}

func readSQLStore(v value) identity.Store {
	var c sqlstore.Config
	db := openDatabase(v, fields{
		"caller-query": &c.CallerQuery, "groups-query": &c.GroupsQuery, "secret-queries": into(&c.SecretQueries, readSecretQueries),
		"timeout": &c.Timeout,
	})
	if db == nil {
		return nil
	}
	c.DB = db
	store, err := sqlstore.New(c)
	if !v.check(err) {
		_ = db.Close()
		return nil
	}
	return &database{store, pool{db}}
}

// openDatabase reads the keys of f and those of a connection. It returns nil after a fault.
func openDatabase(v value, f fields) *sql.DB {
	var driver, dsn string
	poolSize, sound := defaultSQLPoolSize, v.r.watch()
	v.decode(f.and(fields{"driver": into(&driver, value.sqlDriver), "dsn": into(&dsn, value.connection), "pool-size": &poolSize}), "driver", "dsn")
	if !sound() {
		return nil
	}
	if strings.HasPrefix(driver, "sqlite") {
		dsn = v.r.resolveSQLite(dsn)
	}
	db, err := sql.Open(driver, dsn)
	if err != nil {
		v.faultf("the driver %s can't read the dsn; its reason is left out, as it may quote a password", driver)
		return nil
	}
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	db.SetConnMaxLifetime(sqlConnectionLife)
	return db
}

func (v value) sqlDriver() string {
	name, linked := v.text(), sql.Drivers()
	if name != "" && !slices.Contains(linked, name) {
		v.faultf("the SQL driver %q is not linked into this program, which has %q; name one of those, or import the driver's package",
			setup.Shorten(name), linked)
	}
	return name
}

// resolveSQLite takes a relative database from the file's folder, like any path.
func (r *reader) resolveSQLite(dsn string) string {
	rest, isURI := strings.CutPrefix(dsn, "file:")
	path, query, hasQuery := strings.Cut(rest, "?")
	if strings.HasPrefix(path, ":") || strings.HasPrefix(path, "/") || r.resolve(path) == path {
		return dsn
	}
	escape := strings.NewReplacer("%", "%25", "?", "%3F", "#", "%23").Replace
	if !isURI {
		path = escape(path)
	}
	dsn = "file:" + escape(r.dir) + "/" + path
	if hasQuery {
		dsn += "?" + query
	}
	return dsn
}

func readSecretQueries(v value) map[wsauth.SecretForm]string {
	queries := map[wsauth.SecretForm]string{}
	for _, item := range v.items() {
		var algorithm, realm value
		var form wsauth.SecretForm
		var query string
		item.decode(fields{"algorithm": &algorithm, "realm": &realm, "query": &query}, "query")
		if algorithm.present() != realm.present() {
			item.faultf("give algorithm and realm together, or neither for a query of plain passwords")
			continue
		}
		if algorithm.present() {
			form = digestAlgorithm(algorithm).SecretForm(realm.text())
		}
		if queries[form] != "" {
			item.faultf("an earlier query has the same algorithm and realm")
		}
		queries[form] = query
	}
	return queries
}
