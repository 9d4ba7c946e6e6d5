package filestore

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	// statInterval spares busy servers a system call for each request.
	statInterval = 2 * time.Millisecond
	// readInterval bounds how long a change can hide behind an equal size and
	// modification time.
	readInterval = 200 * time.Millisecond
	// A large file that was at rest when it was read is read again less often:
	// by then, even a coarse clock gives a new write another time.
	largeFile, atRest, largeReadInterval = 256 << 10, 3 * time.Second, 10 * time.Second
)

// A snapshot is what one look at the file found. It never changes.
type snapshot struct {
	users *index
	err   error // set instead of users

	info         fs.FileInfo
	sum          [sha256.Size]byte
	looked, read time.Time
}

// An index holds a file's users, ready for checks.
type index struct {
	accounts map[string]*account
	hashes   []string
	// secrets has every user. So has passwordSecrets, with only the secrets
	// that may check a password.
	secrets, passwordSecrets *identity.Memory
}

func (s *Store) current(ctx context.Context) (*index, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	latest := s.latest.Load()
	if s.now().Sub(latest.looked) >= statInterval {
		select {
		case s.reloading <- struct{}{}:
			latest = s.reload(ctx)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if latest.err != nil {
		return nil, fmt.Errorf("%w: %w", wsauth.ErrUnavailable, latest.err)
	}
	return latest.users, nil
}

// reload releases s.reloading.
func (s *Store) reload(ctx context.Context) *snapshot {
	defer func() { <-s.reloading }()
	old := s.latest.Load()
	if s.now().Sub(old.looked) < statInterval {
		return old
	}
	next := s.load(old)
	s.latest.Store(next)
	switch {
	case next.err == nil && next.users != old.users:
		s.config.Logger.InfoContext(ctx, "user file reloaded", "file", s.path, "users", len(next.users.accounts))
	case next.err != nil && (old.err == nil || old.err.Error() != next.err.Error()):
		s.config.Logger.ErrorContext(ctx, "user file unusable; calls that need it fail until it is mended", "file", s.path, "error", next.err)
	}
	return next
}

func (s *Store) load(old *snapshot) *snapshot {
	now := s.now()
	info, err := statRegular(s.path)
	if err != nil {
		return &snapshot{err: err, looked: now}
	}
	next := *old
	next.looked = now
	if old.describes(info, now) {
		return &next
	}
	text, err := textfile.Read(s.path)
	if err != nil {
		return &snapshot{err: err, looked: now}
	}
	next.info, next.read, next.sum = info, now, sha256.Sum256([]byte(text))
	if next.sum != old.sum {
		next.users, next.err = newIndex(parse(s.path, text), s.config.PasswordRealm)
	}
	return &next
}

// describes reports whether the file can be taken as unchanged without reading it.
func (s *snapshot) describes(info fs.FileInfo, now time.Time) bool {
	if s.info == nil || !os.SameFile(s.info, info) || s.info.Size() != info.Size() || !s.info.ModTime().Equal(info.ModTime()) {
		return false
	}
	if info.Size() > largeFile && s.read.Sub(info.ModTime()) > atRest {
		return now.Sub(s.read) < largeReadInterval
	}
	return now.Sub(s.read) < readInterval
}

func statRegular(path string) (fs.FileInfo, error) {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: not a regular file", path)
	}
	return info, err
}

func newIndex(f *file, passwordRealm string) (_ *index, err error) {
	if err := f.err(); err != nil {
		return nil, err
	}
	users := &index{accounts: f.accounts}
	var all []identity.User
	for _, l := range f.lines {
		if l.account != nil && l.account.hash != "" {
			users.hashes = append(users.hashes, l.account.hash)
		}
	}
	for name, a := range f.accounts {
		all = append(all, identity.User{Name: name, Groups: a.groups, Secrets: a.secrets})
	}
	if users.secrets, err = identity.NewMemory(all...); err != nil || passwordRealm == "" {
		users.passwordSecrets = users.secrets
		return users, err
	}
	for _, u := range all {
		maps.DeleteFunc(u.Secrets, func(form wsauth.SecretForm, _ []byte) bool { return form.Realm != passwordRealm })
	}
	users.passwordSecrets, err = identity.NewMemory(all...)
	return users, err
}
