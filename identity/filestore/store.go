// Package filestore keeps users in a text file, and follows its changes.
//
//	users, err := filestore.Open("users.txt", filestore.Config{})
//	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &basic.Server{Realm: "orders"})
//
// [SetUser] and the command "soapauth passwd" write the file:
//
//	soapauth-users 1
//	ann password=$argon2id$v=19$... groups=admin,staff
//
// Apache's htpasswd files (with bcrypt) and htdigest files are read too.
package filestore

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"hash/maphash"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/passhash"
	"github.com/soapauth/soapauth/wsauth"
)

var errWrongPassword = fmt.Errorf("%w: wrong password", wsauth.ErrInvalidCredentials)

// Config configures a Store. The zero value is ready to use.
type Config struct {
	// Checker checks the password hashes. Stores that share one share its cap
	// on concurrent hashes. Nil means a new one with the default settings.
	Checker *passhash.Checker
	// PasswordRealm concerns users who have Digest secrets and no hash, as in
	// an htdigest file: only this realm's secrets check their passwords. Empty
	// means that the password of any of the user's realms will do.
	PasswordRealm string
	// Logger is told of reloads, and of a file that became unusable. Nil means
	// slog.Default.
	Logger *slog.Logger
}

// Store is an identity.Store, SecretKeeper and GroupProvider over a user file.
// Names are compared exactly. It runs no goroutine and needs no closing.
//
// Calls notice a change to the file within a quarter of a second. While the
// file is missing or broken they fail as in an outage, because the edit that
// broke it may have been meant to remove someone.
type Store struct {
	path   string
	config Config
	now    func() time.Time

	decoySeed   maphash.Seed
	decoyPrefix string

	reloading chan struct{} // a lock that waiters can give up on
	latest    atomic.Pointer[snapshot]
}

// Open reads a user file. An error names each faulty line.
func Open(path string, c Config) (*Store, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if c.Checker == nil {
		if c.Checker, err = passhash.NewChecker(passhash.CheckerConfig{}); err != nil {
			return nil, err
		}
	}
	c.Logger = cmp.Or(c.Logger, slog.Default())
	s := &Store{
		path: path, config: c, now: time.Now,
		decoySeed: maphash.MakeSeed(), decoyPrefix: rand.Text(), reloading: make(chan struct{}, 1),
	}
	first := s.load(&snapshot{})
	if first.err != nil {
		return nil, first.err
	}
	s.latest.Store(first)
	return s, nil
}

// Validate checks an identity.Password or an identity.Proof.
func (s *Store) Validate(ctx context.Context, c identity.Credential) (result identity.Result, err error) {
	switch c.(type) {
	case identity.Password, identity.Proof:
	default:
		return result, nil
	}
	users, err := s.current(ctx)
	if err != nil {
		return result, err
	}
	switch c := c.(type) {
	case identity.Password:
		result, err = s.checkPassword(ctx, users, c)
	case identity.Proof:
		if err = s.checkForm(users, c.Form); err == nil {
			result, err = users.secrets.Validate(ctx, c)
		}
	}
	if result.Status == identity.Valid {
		result.StoreID = s.path
	}
	return result, err
}

func (s *Store) checkPassword(ctx context.Context, users *index, p identity.Password) (identity.Result, error) {
	if a := users.accounts[p.Name]; a != nil && a.hash != "" {
		switch ok, err := s.config.Checker.Check(ctx, p.Name, a.hash, p.Password); {
		case err != nil:
			return identity.Result{}, err
		case !ok:
			return identity.Result{Status: identity.Invalid, Cause: errWrongPassword}, nil
		}
		return identity.Result{Status: identity.Valid, Caller: wsauth.User(p.Name), Groups: slices.Clone(a.groups)}, nil
	}
	result, err := users.passwordSecrets.Validate(ctx, p)
	if err != nil || result.Status == identity.Valid || len(users.hashes) == 0 {
		return result, err
	}
	// The name picks a real hash to pay for, so unknown users cost what known
	// ones do even where costs differ. The prefix keeps it from ever fitting.
	decoy := users.hashes[maphash.String(s.decoySeed, p.Name)%uint64(len(users.hashes))]
	if _, err := s.config.Checker.Check(ctx, p.Name, decoy, s.decoyPrefix+p.Password); err != nil {
		return identity.Result{}, err
	}
	return result, nil
}

// CallerGroups returns the groups of the user who has the caller's name.
func (s *Store) CallerGroups(ctx context.Context, validated identity.Result) ([]string, error) {
	users, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	return users.secrets.CallerGroups(ctx, validated)
}

// FindCaller implements identity.CallerFinder. A wsauth.User whose line has only groups is gone.
func (s *Store) FindCaller(ctx context.Context, earlier identity.Result) (identity.Result, error) {
	users, err := s.current(ctx)
	if err != nil {
		return identity.Result{}, err
	}
	name := earlier.Caller.Name()
	a := users.accounts[name]
	_, needsSecret := earlier.Caller.(wsauth.User)
	if a == nil || needsSecret && a.hash == "" && len(a.secrets) == 0 {
		return identity.Result{Status: identity.Invalid, Cause: wsauth.ErrUnknownUser}, nil
	}
	return identity.Result{Status: identity.Valid, Caller: wsauth.User(name), Groups: slices.Clone(a.groups), StoreID: s.path}, nil
}

// CheckSecretForm fails for plain passwords, which the file never keeps, and if
// there are users and none has a secret in this form.
func (s *Store) CheckSecretForm(form wsauth.SecretForm) error {
	users, err := s.current(context.Background())
	if err != nil {
		return err
	}
	return s.checkForm(users, form)
}

func (s *Store) checkForm(users *index, form wsauth.SecretForm) error {
	if form.Hash == 0 {
		return fmt.Errorf("%w: it needs plain passwords, and %s keeps only hashes; have clients send the password itself, over TLS",
			wsauth.ErrSecretUnavailable, s.path)
	}
	if err := users.secrets.CheckSecretForm(form); err != nil {
		return fmt.Errorf("%s: %w; soapauth passwd --realm %q writes Digest secrets", s.path, err, form.Realm)
	}
	return nil
}

// Format keeps the hashes and secrets out of printed values.
func (s *Store) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "filestore.Store("+s.path+")") }
