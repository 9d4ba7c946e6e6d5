package filestore

import "context"

// Ping fails while the file is missing or broken, as calls do.
func (s *Store) Ping(ctx context.Context) error {
	_, err := s.current(ctx)
	return err
}
