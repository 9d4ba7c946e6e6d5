package ldapstore

import "context"

// Ping reports whether the directory answers, and accepts the BindDN if there is one.
func (s *Store) Ping(ctx context.Context) error {
	if s.service != nil {
		return s.service.Ping(ctx)
	}
	return s.binds.Ping(ctx)
}
