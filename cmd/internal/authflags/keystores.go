package authflags

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// Keystores finds the password of each file of keys or certificates that a flag names.
type Keystores struct {
	cmd           *cobra.Command
	passwordFiles []string
	// given and users read their files once, since those may be pipes. users may be nil.
	given, users func() ([]password, error)
	// unlessNeeded is a further note for NoteUnused.
	unlessNeeded  string
	needed, noted bool
}

// A password comes with the keys that stand for it in a config file.
type password struct {
	text      string
	described setup.Map
}

// NewKeystores adds --p12-password-file to set, which is that of cmd or goes into it.
func NewKeystores(cmd *cobra.Command, set *pflag.FlagSet) *Keystores {
	k := &Keystores{cmd: cmd}
	k.given = sync.OnceValues(k.readGiven)
	set.StringArrayVar(&k.passwordFiles, "p12-password-file", nil, "read a password for keystores and encrypted keys from the one line of `FILE`; may be repeated")
	cmd.PostRun = func(*cobra.Command, []string) { k.NoteUnused() }
	return k
}

// NoteUnused names a password file that was not needed. A server calls it before it listens.
func (k *Keystores) NoteUnused() {
	if k.needed || k.noted {
		return
	}
	k.noted = true
	if k.unlessNeeded != "" {
		command.Notef(k.cmd, "%s", k.unlessNeeded)
	}
	if len(k.passwordFiles) > 0 {
		command.Notef(k.cmd, "--p12-password-file has no effect without a file that needs a password; leave it out")
	}
}

func (k *Keystores) readGiven() (given []password, err error) {
	files := k.passwordFiles
	if len(files) == 0 {
		files = []string{""}
	}
	for _, file := range files {
		text, err := readSecret(k.cmd, "--p12-password-file", file, p12PasswordVariable)
		if err != nil {
			return nil, err
		}
		if text != "" {
			given = append(given, password{text, setup.Map{"password": reference(file, p12PasswordVariable)}})
		}
	}
	return given, nil
}

// unlock calls try until a password fits the file, and describes that one. With
// givenIsFinal, it neither guesses nor asks once a password is given.
func (k *Keystores) unlock(name string, givenIsFinal bool, try func(password string) error) (setup.Map, error) {
	err := try("")
	if !errors.Is(err, keys.ErrPassword) {
		return setup.Map{}, err
	}
	k.needed = true
	candidates, err := k.given()
	if err != nil {
		return nil, err
	}
	isFinal := givenIsFinal && len(candidates) > 0
	if !isFinal {
		if candidates, err = k.withGuesses(candidates); err != nil {
			return nil, err
		}
	}
	var refusal error
	for _, p := range candidates {
		err := try(p.text)
		if !errors.Is(err, keys.ErrPassword) {
			return maps.Clone(p.described), err
		}
		if refusal == nil || len(err.Error()) > len(refusal.Error()) { // One that says more has come further.
			refusal = err
		}
	}
	if isFinal {
		return nil, refusal
	}
	typed, err := prompt(k.cmd, name)
	if errors.Is(err, errNoTerminal) {
		err = fmt.Errorf("%w, and %w; use --p12-password-file or set %s", refusal, err, p12PasswordVariable)
	}
	if err != nil {
		return nil, err
	}
	return setup.Map{"password": setup.Given{Value: reference("", p12PasswordVariable), Loaded: typed}}, try(typed)
}

func (k *Keystores) withGuesses(given []password) (_ []password, err error) {
	var users []password
	if k.users != nil {
		if users, err = k.users(); err != nil {
			return nil, err
		}
	}
	return slices.Concat(given, users, []password{{setup.DefaultPassword, setup.Map{"default-password": true}}}), nil
}

// unlockPair gives p the password with which load succeeds, and returns p as the keys of a config file.
func (k *Keystores) unlockPair(p *setup.Pair, aliasFlag string, givenIsFinal bool, load func() error) (setup.Map, error) {
	if err := p.KeepPipes(); err != nil {
		return nil, err
	}
	described, err := k.unlock(cmp.Or(p.Key.Name, p.Cert.Name), givenIsFinal, func(password string) error {
		p.Password = password
		return load()
	})
	if errors.Is(err, keys.ErrAlias) {
		err = fmt.Errorf("%w (%s)", err, aliasFlag)
	}
	if err != nil {
		return nil, err
	}
	maps.Copy(described, setup.Map{"cert": Absolute(p.Cert.Name), "key": Absolute(p.Key.Name), "alias": p.Alias})
	return described, nil
}

// unlockFile does the same for a file of certificates. Any fault but the password is left to its reader.
func (k *Keystores) unlockFile(f *keys.File) (any, error) {
	if err := setup.KeepPipe(f); err != nil {
		return nil, err
	}
	described, err := k.unlock(f.Name, false, func(password string) error {
		f.Password = password
		if _, err := f.Leaf(); errors.Is(err, keys.ErrPassword) {
			return err
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(described) == 0 && f.Alias == "" {
		return Absolute(f.Name), nil
	}
	described["file"], described["alias"] = Absolute(f.Name), f.Alias
	return described, nil
}

// TLSFlags are the names of the flags for one side of TLS.
type TLSFlags struct{ Cert, Key, Alias, CA string }

// The flags of call and policy, of a listener, and of the gateway as a client.
var (
	ClientTLS   = TLSFlags{"tls-cert", "tls-key", "tls-alias", "cacert"}
	ServerTLS   = TLSFlags{"tls-cert", "tls-key", "tls-alias", "tls-client-ca"}
	UpstreamTLS = TLSFlags{"upstream-cert", "upstream-key", "upstream-alias", "cacert"}
)

// RegisterClient adds the flags to set.
func (n TLSFlags) RegisterClient(set *pflag.FlagSet, t *setup.TLS) {
	set.StringVar(&t.CA.Name, n.CA, "", "for HTTPS, trust only the certificates in this `FILE`")
	set.StringVar(&t.Cert.Name, n.Cert, "", "show an HTTPS server the certificate in this `FILE`, which may hold its key")
	set.StringVar(&t.Key.Name, n.Key, "", "the `FILE` with the private key of --"+n.Cert)
	set.StringVar(&t.Alias, n.Alias, "", "the `NAME` of that key in its keystore")
}

// UnlockTLS gives the files of t their passwords, and describes its pair and its CAs.
func (k *Keystores) UnlockTLS(t *setup.TLS, flags TLSFlags) (pair setup.Map, ca any, err error) {
	pair = setup.Map{}
	switch {
	case t.Cert.Name != "":
		pair, err = k.unlockPair(&t.Pair, "--"+flags.Alias, false, func() error { return t.Check() })
		if err != nil {
			return nil, nil, command.Usagef("--%s and --%s: %w", flags.Cert, flags.Key, err)
		}
	case t.Key.Name != "":
		return nil, nil, command.Usagef("--%s needs --%s", flags.Key, flags.Cert)
	case t.Alias != "":
		return nil, nil, command.Usagef("--%s needs --%s", flags.Alias, flags.Cert)
	}
	if t.CA.Name != "" {
		if ca, err = k.unlockFile(&t.CA); err != nil {
			return nil, nil, command.Usagef("--%s: %w", flags.CA, err)
		}
	}
	return pair, ca, nil
}
