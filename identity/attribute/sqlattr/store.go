// Package sqlattr keeps attributes and consents in SQLite or PostgreSQL:
//
//	err := sqlattr.CreateSchema(ctx, db) // once
//	records, err := sqlattr.New(sqlattr.Config{DB: db})
//	pharmacy := attribute.Definition{Name: "pharmacy", Sources: attribute.From(records)}
//
// The program imports the driver.
package sqlattr

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"sync/atomic"
	"time"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/identity/internal/refusal"
	"github.com/soapauth/soapauth/identity/internal/sqlbusy"
)

const (
	storeID        = "sqlattr"
	defaultTimeout = 5 * time.Second
)

// errDamaged stands in for decoders' errors, which may quote a value.
var errDamaged = errors.New("a row is not in the schema's format")

// Config describes a Store.
type Config struct {
	// DB is required. It stays the caller's to close.
	DB *sql.DB
	// Timeout bounds each operation. Zero means 5 seconds.
	Timeout time.Duration
}

// A Store is an attribute.Store and attribute.Consents.
type Store struct {
	config  Config
	checked atomic.Bool
}

// New returns a store, which checks the schema's version when it is first used.
func New(c Config) (*Store, error) {
	if c.DB == nil || c.Timeout < 0 {
		return nil, errors.New("sqlattr: set DB, and no negative Timeout")
	}
	c.Timeout = cmp.Or(c.Timeout, defaultTimeout)
	return &Store{config: c}, nil
}

// do runs work on a known schema. Finding no row gives none.
func (s *Store) do(ctx context.Context, none error, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, s.config.Timeout)
	defer cancel()
	if !s.checked.Load() {
		if err := sqlbusy.Wait(ctx, func() error { return checkSchema(ctx, s.config.DB) }); err != nil {
			return refusal.Outage(storeID, err)
		}
		s.checked.Store(true)
	}
	switch err := sqlbusy.Wait(ctx, func() error { return work(ctx) }); {
	case errors.Is(err, sql.ErrNoRows):
		return none
	case err != nil:
		return refusal.Outage(storeID, err)
	}
	return nil
}

func (s *Store) read(ctx context.Context, query, entity, name string, into ...any) error {
	if refusal.CheckName(entity) != nil {
		return attribute.ErrMissing
	}
	return s.do(ctx, attribute.ErrMissing, func(ctx context.Context) error {
		return s.config.DB.QueryRowContext(ctx, query, entity, name).Scan(into...)
	})
}

func (s *Store) write(ctx context.Context, none error, statement string, args ...any) error {
	return s.do(ctx, none, func(ctx context.Context) error {
		result, err := s.config.DB.ExecContext(ctx, statement, args...)
		if err != nil {
			return err
		}
		changed, err := result.RowsAffected()
		if err == nil && changed == 0 {
			return sql.ErrNoRows
		}
		return err
	})
}

// usage is the stored form of an attribute.Usage.
type usage struct {
	Audiences []string `json:"audiences"`
	NoOnward  bool     `json:"noOnward"`
}

// Lookup implements attribute.Provider.
func (s *Store) Lookup(ctx context.Context, entity, key string) (attribute.Attribute, error) {
	a := attribute.Attribute{Entity: entity, Name: key}
	var values []byte
	var notBefore, expires, constraints sql.NullString
	err := s.read(ctx, `SELECT value_list, issuer, not_before, expires, usage_constraints FROM soapauth_attributes WHERE entity = $1 AND name = $2`,
		entity, key, &values, &a.Issuer, &notBefore, &expires, &constraints)
	if err != nil {
		return attribute.Attribute{}, err
	}
	err = errors.Join(json.Unmarshal(values, &a.Values), readTime(notBefore, &a.NotBefore), readTime(expires, &a.Expires))
	if constraints.Valid {
		a.Usage = &attribute.Usage{}
		err = errors.Join(err, json.Unmarshal([]byte(constraints.String), (*usage)(a.Usage)))
	}
	if err != nil {
		return attribute.Attribute{}, refusal.Outage(storeID, errDamaged)
	}
	return a, nil
}

// Create implements attribute.Store.
func (s *Store) Create(ctx context.Context, a attribute.Attribute) error {
	return s.write(ctx, attribute.ErrExists, `INSERT INTO soapauth_attributes (value_list, issuer, not_before, expires, usage_constraints, entity, name)
		VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING`, columns(a)...)
}

// Update implements attribute.Store.
func (s *Store) Update(ctx context.Context, a attribute.Attribute) error {
	return s.write(ctx, attribute.ErrMissing, `UPDATE soapauth_attributes
		SET value_list = $1, issuer = $2, not_before = $3, expires = $4, usage_constraints = $5 WHERE entity = $6 AND name = $7`, columns(a)...)
}

// Delete implements attribute.Store.
func (s *Store) Delete(ctx context.Context, entity, key string) error {
	return s.write(ctx, attribute.ErrMissing, `DELETE FROM soapauth_attributes WHERE entity = $1 AND name = $2`, entity, key)
}

// SetConsent replaces the audiences to which an entity lets an attribute be
// disclosed. None withdraws the consent.
func (s *Store) SetConsent(ctx context.Context, entity, name string, audiences ...string) error {
	return s.write(ctx, nil, `INSERT INTO soapauth_consents (entity, name, audiences) VALUES ($1, $2, $3)
		ON CONFLICT (entity, name) DO UPDATE SET audiences = excluded.audiences`, entity, name, encode(append([]string{}, audiences...)))
}

// Consented implements attribute.Consents.
func (s *Store) Consented(ctx context.Context, entity, name string) (audiences []string, err error) {
	var list []byte
	switch err := s.read(ctx, `SELECT audiences FROM soapauth_consents WHERE entity = $1 AND name = $2`, entity, name, &list); {
	case errors.Is(err, attribute.ErrMissing):
		return nil, nil
	case err != nil:
		return nil, err
	case json.Unmarshal(list, &audiences) != nil:
		return nil, refusal.Outage(storeID, errDamaged)
	}
	return audiences, nil
}

func columns(a attribute.Attribute) []any {
	constraints := sql.NullString{String: encode((*usage)(a.Usage)), Valid: a.Usage != nil}
	return []any{encode(a.Values), a.Issuer, timeText(a.NotBefore), timeText(a.Expires), constraints, a.Entity, a.Name}
}

func encode[T []string | *usage](value T) string {
	text, _ := json.Marshal(value) // these types always encode
	return string(text)
}

func timeText(t time.Time) sql.NullString {
	return sql.NullString{String: t.UTC().Format(time.RFC3339Nano), Valid: !t.IsZero()}
}

func readTime(text sql.NullString, into *time.Time) error {
	if !text.Valid {
		return nil
	}
	return into.UnmarshalText([]byte(text.String))
}
