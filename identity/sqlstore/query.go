package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/identity/internal/refusal"
	"github.com/soapauth/soapauth/identity/internal/sqlbusy"
	"github.com/soapauth/soapauth/wsauth"
)

// one returns the single value that a query has for a name, or a refusal.
func (s *Store) one(ctx context.Context, setting, query, name string) (string, error) {
	values, err := s.column(ctx, setting, query, name, 2)
	switch {
	case err != nil:
		return "", err
	case len(values) == 0:
		return "", wsauth.ErrUnknownUser
	case len(values) > 1:
		return "", refusal.Because(setting + " selects several rows")
	case unpad(values[0]) == "":
		return "", refusal.Because(setting + " selects NULL or an empty value")
	}
	return values[0], nil
}

// column returns up to limit values, with "" for NULL.
func (s *Store) column(ctx context.Context, setting, query, name string, limit int) ([]string, error) {
	if err := refusal.CheckName(name); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, s.config.Timeout)
	defer cancel()
	var values []string
	err := sqlbusy.Wait(ctx, func() (err error) {
		values, err = s.queryColumn(ctx, setting, query, name, limit)
		return err
	})
	return values, err
}

func (s *Store) queryColumn(ctx context.Context, setting, query, name string, limit int) ([]string, error) {
	rows, err := s.config.DB.QueryContext(ctx, query, name)
	if err != nil {
		return nil, queryError(setting, err)
	}
	defer rows.Close()
	// Checked before any row, so that the mistake shows for unknown users too.
	if columns, err := rows.Columns(); err == nil && len(columns) != 1 {
		return nil, fmt.Errorf("%s must select one column, not %d", setting, len(columns))
	}
	var values []string
	for len(values) < limit && rows.Next() {
		var value sql.NullString
		if err := rows.Scan(&value); err != nil {
			return nil, queryError(setting, err)
		}
		values = append(values, value.String)
	}
	if err := rows.Err(); err != nil {
		return nil, queryError(setting, err)
	}
	return values, nil
}

func queryError(setting string, err error) error {
	var coded interface{ SQLState() string }
	// These two say that the database's encoding lacks a character.
	if errors.As(err, &coded) && (coded.SQLState() == "22021" || coded.SQLState() == "22P05") {
		return fmt.Errorf("%w: %s: %w", wsauth.ErrUnknownUser, setting, err)
	}
	return fmt.Errorf("%s: %w", setting, err)
}

// unpad removes the spaces with which a CHAR column is filled.
func unpad(value string) string { return strings.TrimRight(value, " ") }
