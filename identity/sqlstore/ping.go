package sqlstore

import (
	"context"
	"errors"
	"strings"

	"github.com/soapauth/soapauth/identity/internal/refusal"
)

// pingName fits a column of numbers as well as one of text.
const pingName = "0"

// Ping runs each query for the name "0" and ignores the rows. It thus finds a
// missing table or right, as well as a database that is down.
func (s *Store) Ping(ctx context.Context) error {
	if err := s.try(ctx, "CallerQuery", s.config.CallerQuery); err != nil {
		return err
	}
	for _, query := range s.config.SecretQueries {
		if err := s.try(ctx, "SecretQueries", query); err != nil {
			return err
		}
	}
	return s.try(ctx, "GroupsQuery", s.config.GroupsQuery)
}

func (s *Store) try(ctx context.Context, setting, query string) error {
	if query == "" {
		return nil
	}
	_, err := s.column(ctx, setting, query, pingName, 1)
	// Class 22 objects to the name, as a column of UUIDs does, and not to the query.
	var coded interface{ SQLState() string }
	if refusal.IsInvalid(err) || errors.As(err, &coded) && strings.HasPrefix(coded.SQLState(), "22") {
		return nil
	}
	return err
}
