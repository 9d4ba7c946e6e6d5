package sqlattr

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/soapauth/soapauth/identity/internal/sqlbusy"
)

const schemaVersion = 1

// ErrSchema reports tables of a version that this release does not know.
var ErrSchema = errors.New("sqlattr: the schema has another version")

// CreateSchema creates the tables soapauth_attribute_schema, soapauth_attributes
// and soapauth_consents unless they exist. It leaves another version alone, and
// returns ErrSchema.
func CreateSchema(ctx context.Context, db *sql.DB) error {
	patience, cancel := context.WithTimeout(ctx, defaultTimeout)
	defer cancel()
	return sqlbusy.Wait(patience, func() error { return createSchema(ctx, db) })
}

func createSchema(ctx context.Context, db *sql.DB) error {
	err := transact(ctx, db, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `CREATE TABLE IF NOT EXISTS soapauth_attribute_schema (version INTEGER PRIMARY KEY)`); err != nil {
			return err
		}
		if version, err := readVersion(ctx, tx); err != nil || version != 0 {
			return err
		}
		_, err := tx.ExecContext(ctx, `
			CREATE TABLE soapauth_attributes (
				entity TEXT NOT NULL, name TEXT NOT NULL, value_list TEXT NOT NULL, issuer TEXT NOT NULL,
				not_before TEXT, expires TEXT, usage_constraints TEXT, PRIMARY KEY (entity, name));
			CREATE TABLE soapauth_consents (
				entity TEXT NOT NULL, name TEXT NOT NULL, audiences TEXT NOT NULL, PRIMARY KEY (entity, name));
			INSERT INTO soapauth_attribute_schema (version) VALUES (1)`)
		return err
	})
	if err != nil {
		return fmt.Errorf("sqlattr: creating the schema: %w", err)
	}
	return checkSchema(ctx, db)
}

func transact(ctx context.Context, db *sql.DB, work func(*sql.Tx) error) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if err := work(tx); err != nil {
		return err
	}
	return tx.Commit()
}

type querier interface {
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

func readVersion(ctx context.Context, from querier) (version int, err error) {
	err = from.QueryRowContext(ctx, `SELECT COALESCE(MAX(version), 0) FROM soapauth_attribute_schema`).Scan(&version)
	return version, err
}

func checkSchema(ctx context.Context, db *sql.DB) error {
	version, err := readVersion(ctx, db)
	if err != nil {
		return fmt.Errorf("sqlattr: reading the schema's version (CreateSchema makes the tables): %w", err)
	}
	if version != schemaVersion {
		return fmt.Errorf("%w: %d, not %d", ErrSchema, version, schemaVersion)
	}
	return nil
}
