// Package session keeps logins in a state.Store, and strangers' values in
// encrypted cookies.
package session

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/state"
)

const (
	keyPrefix   = "session/v1/"
	mostStored  = 256 << 10
	mostRetries = 16
)

// The errors of a Store, beside wsauth.ErrUnavailable.
var (
	ErrEnded    = fmt.Errorf("%w: the session has ended", wsauth.ErrExpired)
	ErrTooLarge = errors.New("the value is too large to keep")
)

// Record is a session as it is stored.
type Record struct {
	Caller
	Owner    string            `json:"owner"`
	AuthType string            `json:"authType"`
	Values   map[string][]byte `json:"values,omitempty"`
	Created  time.Time         `json:"created"`
	Seen     time.Time         `json:"seen"`

	Key    string `json:"-"`
	stored []byte
}

// Store keeps the sessions of one application.
type Store struct {
	State          state.Store
	Now            func() time.Time
	Scope          string
	Idle, Lifetime time.Duration
}

// Key hides the id, so that reading the store gives nobody a session. An id
// that crossed the network in the clear is worth nothing over TLS.
func (s *Store) Key(id string, secure bool) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %t %s", s.Scope, secure, id))
	return keyPrefix + hex.EncodeToString(sum[:])
}

func outage(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: the session store: %w", wsauth.ErrUnavailable, err)
}

func (s *Store) remaining(r *Record) time.Duration {
	now := s.Now()
	left := min(r.Seen.Add(s.Idle).Sub(now), r.Created.Add(s.Lifetime).Sub(now))
	if r.Until.IsZero() {
		return left
	}
	return min(left, r.Until.Sub(now))
}

// upgrade infers from the auth type what a record of revision 0 lacks. It reports
// false for a token or certificate, whose issuer and end are lost. Those come
// with each request, and so begin a new session.
func (r *Record) upgrade() bool {
	if r.Revision > 0 {
		return true
	}
	switch r.AuthType {
	case "MP-JWT", "CLIENT_CERT":
		return false
	case "FORM", "REMEMBER_ME", "BASIC", "DIGEST":
		r.Account = &Account{Groups: r.Groups}
	}
	r.Revision = 1
	return true
}

func (r *Record) encode() (err error) {
	if r.stored, err = json.Marshal(r); len(r.stored) > mostStored {
		return fmt.Errorf("%w: a session holds %d bytes at most", ErrTooLarge, mostStored)
	}
	return err
}

// Create stores r under a new id.
func (s *Store) Create(ctx context.Context, r *Record, secure bool) (id string, err error) {
	id = rand.Text()
	r.Key, r.Created = s.Key(id, secure), s.Now()
	r.Seen = r.Created
	if err := r.encode(); err != nil {
		return "", err
	}
	added, err := s.State.Add(ctx, r.Key, r.stored, min(s.Idle, s.Lifetime))
	if err == nil && !added {
		err = errors.New("a new id is taken")
	}
	return id, outage(err)
}

// Load returns the session, or nil if there is none.
func (s *Store) Load(ctx context.Context, key string) (*Record, error) {
	stored, found, err := s.State.Get(ctx, key)
	if err != nil || !found {
		return nil, outage(err)
	}
	r := &Record{Key: key, stored: stored}
	if err := json.Unmarshal(stored, r); err != nil {
		return nil, outage(errors.New("an entry can't be read"))
	}
	if r.Name == "" || s.remaining(r) <= 0 || !r.upgrade() {
		return nil, nil
	}
	return r, nil
}

// Touch restarts the idle time. To spare the store, it writes once in a
// thirtieth of that time. If it loses a race, the winner has done the work.
func (s *Store) Touch(ctx context.Context, r *Record) error {
	if s.Now().Sub(r.Seen) < s.Idle/30 {
		return nil
	}
	_, err := s.swap(ctx, *r, nil)
	return err
}

// Save writes a record that was loaded and changed. If it loses a race, the
// next request finds the old one, and changes it again.
func (s *Store) Save(ctx context.Context, r *Record) (*Record, error) {
	saved, err := s.swap(ctx, *r, nil)
	if saved == nil {
		return r, err
	}
	return saved, nil
}

// Update merges values into the session as it is now. A nil value is removed.
func (s *Store) Update(ctx context.Context, key string, values map[string][]byte) (*Record, error) {
	for range mostRetries {
		r, err := s.Load(ctx, key)
		switch {
		case err != nil:
			return nil, err
		case r == nil:
			return nil, ErrEnded
		case len(values) == 0:
			return r, nil
		}
		if r, err = s.swap(ctx, *r, values); r != nil || err != nil {
			return r, err
		}
	}
	return nil, outage(errors.New("too many requests change one session"))
}

// swap never creates an entry, so no request can undo a logout.
func (s *Store) swap(ctx context.Context, r Record, values map[string][]byte) (*Record, error) {
	old, merged := r.stored, map[string][]byte{}
	maps.Copy(merged, r.Values)
	maps.Copy(merged, values)
	maps.DeleteFunc(merged, func(_ string, value []byte) bool { return value == nil })
	r.Values, r.Seen = merged, s.Now()
	ttl := s.remaining(&r)
	if err := r.encode(); err != nil || ttl <= 0 {
		return nil, err
	}
	if swapped, err := s.State.Swap(ctx, r.Key, old, r.stored, ttl); err != nil || !swapped {
		return nil, outage(err)
	}
	return &r, nil
}

// Delete ends the session, even if the caller has hung up.
func (s *Store) Delete(ctx context.Context, key string) error {
	_, _, err := s.State.Take(context.WithoutCancel(ctx), key)
	return outage(err)
}
