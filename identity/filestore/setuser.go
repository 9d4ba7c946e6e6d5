package filestore

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"runtime"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/identity/passhash"
	"github.com/soapauth/soapauth/internal/base/textfile"
)

// User is what SetUser writes. Names, groups and realms have no control
// characters and no space at either end; groups have no commas.
type User struct {
	Name string
	// Password must not be empty.
	Password string `json:"-"`
	// Groups replace the user's groups. Nil keeps them; an empty slice removes them.
	Groups []string
	// Realms get Digest secrets for MD5, SHA-1 and SHA-256. Whoever reads a
	// secret can log in with it by Digest, and guess the password quickly. The
	// user's secrets for other realms are removed, being of the old password.
	Realms []string
	// Warn, if set, is told of side effects, such as secrets that were removed.
	Warn func(message string) `json:"-"`
}

// Format keeps the password out of printed values.
func (u User) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "filestore.User("+u.Name+")") }

// LogValue logs the name.
func (u User) LogValue() slog.Value { return slog.StringValue(u.Name) }

// SetUser adds or changes a user, and creates the file if there is none. Other
// lines stay. It replaces the file atomically, in UTF-8, with mode 0600 and the
// same owner; it follows a symbolic link, and waits for other calls of SetUser,
// in any process.
//
// An htpasswd file gets a bcrypt hash and an htdigest file MD5 secrets, so that
// Apache can still read them. What they can't hold is an error.
func SetUser(path string, u User) error {
	u.Realms = slices.Compact(slices.Sorted(slices.Values(u.Realms)))
	if err := u.check(); err != nil {
		return err
	}
	path, err := followLinks(path)
	if err != nil {
		return err
	}
	unlock, err := lock(path + ".lock")
	if err != nil {
		return fmt.Errorf("locking %s: %w", path, err)
	}
	defer unlock()

	var text string
	info, err := statRegular(path)
	if err == nil {
		text, err = textfile.Read(path)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	text, warnings, err := edit(path, text, u)
	if err != nil {
		return err
	}
	if err := replaceFile(path, text, info); err != nil {
		return err
	}
	if info != nil && info.Mode().Perm()&0o044 != 0 && runtime.GOOS != "windows" {
		warnings = append(warnings, fmt.Sprintf("%s had mode %04o; now only its owner can read it", path, info.Mode().Perm()))
	}
	if u.Warn != nil {
		for _, warning := range warnings {
			u.Warn(warning)
		}
	}
	return nil
}

func (u User) check() error {
	if u.Password == "" {
		return errors.New("the password is empty")
	}
	if err := checkText("the user's name", u.Name); err != nil {
		return err
	}
	if err := checkGroups(u.Groups); err != nil {
		return err
	}
	for _, realm := range u.Realms {
		if err := checkText("a realm", realm); err != nil {
			return err
		}
	}
	return nil
}

// edit returns the file's text with u in it.
func edit(path, text string, u User) (edited string, warnings []string, err error) {
	f := parse(path, text)
	if err := f.fatal(); err != nil {
		return "", nil, err
	}
	if f.format == undecided {
		f.format = native
		f.lines = append(f.lines, line{text: header})
	}
	isUser := func(l line) bool { return l.account != nil && l.account.name == u.Name }
	at, old := slices.IndexFunc(f.lines, isUser), &account{}
	if at >= 0 {
		old = f.lines[at].account
	} else {
		at = len(f.lines)
	}
	entry, err := f.entry(u, old)
	if err != nil {
		return "", nil, fmt.Errorf("%s: %w", path, err)
	}
	var out strings.Builder
	for _, l := range slices.Insert(slices.DeleteFunc(f.lines, isUser), at, line{text: entry}) {
		out.WriteString(l.text + "\n")
	}

	written := parse(path, out.String())
	if written.fatal() != nil || written.format != f.format || written.accounts[u.Name] == nil {
		return "", nil, fmt.Errorf("%s: this name or realm would be misread in an %s file", path, f.format)
	}
	if err := written.err(); err != nil {
		warnings = append(warnings, "the file can't be used until these lines are mended:\n"+err.Error())
	}
	for form := range old.secrets {
		if !slices.Contains(u.Realms, form.Realm) {
			warnings = append(warnings, fmt.Sprintf("removed the Digest secrets of %q for the realm %q; give that realm to renew them", u.Name, form.Realm))
		}
	}
	slices.Sort(warnings)
	return out.String(), slices.Compact(warnings), nil
}

// fatal returns the file's faults, unless new passwords would mend them all.
func (f *file) fatal() error {
	for _, fault := range f.faults {
		if !errors.As(fault, &oldScheme{}) {
			return f.err()
		}
	}
	return nil
}

func (f *file) entry(u User, old *account) (string, error) {
	if f.format == native {
		if u.Groups == nil {
			u.Groups = old.groups
		}
		hash, err := passhash.Hash(u.Password)
		return nativeLine(u, hash) + old.remark, err
	}
	if err := checkApache(f.format, u); err != nil {
		return "", err
	}
	if f.format == htdigest {
		return htdigestLines(u), nil
	}
	hash, err := passhash.HashWith(passhash.Bcrypt, u.Password)
	return u.Name + ":" + hash + old.remark, err
}
