package config

import (
	"context"
	"errors"

	"github.com/soapauth/soapauth/identity/attribute"
)

// Ping connects first, so that a database that is down is not blamed on a query.
func (d *database) Ping(ctx context.Context) error {
	if err := d.pool.Ping(ctx); err != nil {
		return err
	}
	return d.Store.Ping(ctx)
}

// Ping reads from the table of attributes, so that it fails if that is missing.
func (d *attributeDatabase) Ping(ctx context.Context) error {
	_, err := d.Lookup(ctx, "ping", "ping")
	if errors.Is(err, attribute.ErrMissing) {
		return nil
	}
	return err
}
