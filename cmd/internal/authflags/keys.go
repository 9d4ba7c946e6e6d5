package authflags

import (
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const keyFlags = "--key and --cert, or --p12"

var ownKeyFlags = []string{"--key", "--cert", "--p12", "--p12-password-file"}

func (f *Flags) hasKey() bool { return f.keyFile+f.certFile+f.p12File != "" || f.isSet("key") }

func (f *Flags) hasTrust() bool {
	return len(f.trustFiles) > 0 || f.peerFile != "" || f.isSet("trust", "peer")
}

// checkFiles finds the mistakes in the flags for keys and headers.
func (f *Flags) checkFiles() error {
	switch {
	case f.p12File != "" && (f.keyFile != "" || f.certFile != ""):
		return command.Usagef("give %s, and not both", keyFlags)
	case (f.keyFile == "") != (f.certFile == ""):
		return command.Usagef("--key and --cert go together; if one file holds both, name it twice")
	case f.p12PasswordFile != "" && f.p12File == "":
		return command.Usagef("--p12-password-file needs --p12")
	}
	for _, name := range slices.Concat(f.signHeaders, f.encryptHeaders) {
		if !headerName.MatchString(name) {
			return command.Usagef("--sign-header or --encrypt-header %q: write {NAMESPACE}NAME, such as {urn:example}Tenant", name)
		}
	}
	return nil
}

// Absolute returns a path that means the same in any folder, or "" for "".
func Absolute(path string) string {
	if absolute, err := filepath.Abs(path); err == nil && path != "" {
		return absolute
	}
	return path
}

// once loads what name stands for at most one time, since it may come through a pipe or a prompt.
func (f *Flags) once(name string, load setup.Lazy) setup.Lazy {
	if f.loaders[name] == nil {
		f.loaders[name] = sync.OnceValues(load)
	}
	return f.loaders[name]
}

func weakAlgorithms(allowed bool) []string {
	if !allowed {
		return nil
	}
	return slices.Sorted(maps.Keys(setup.Switches(new(wss.Legacy))))
}

// Allow returns what --legacy stands for, as the value of the key allow.
func Allow(legacy bool) setup.Given { return setup.From(weakAlgorithms(legacy), "--legacy") }

// key is empty if no flag names one, and so are peer and trust.
func (f *Flags) key() setup.Given {
	if f.keyFile+f.p12File == "" {
		return setup.Given{}
	}
	return setup.From(f.once("key", f.loadKey), ownKeyFlags...)
}

func (f *Flags) loadKey() (setup.Given, error) {
	if f.p12File != "" {
		key, err := f.openP12()
		if err != nil {
			return key, command.Usagef("--p12: %w", err)
		}
		return key, nil
	}
	key, err := setup.LoadKey(f.certFile, f.keyFile)
	if err != nil {
		return setup.Given{}, command.Usagef("--key and --cert: %w", err)
	}
	return setup.Given{Value: setup.Map{"cert": Absolute(f.certFile), "key": Absolute(f.keyFile)}, Loaded: key}, nil
}

// openP12 describes the file with the password that opens it.
func (f *Flags) openP12() (setup.Given, error) {
	load := setup.LoadPKCS12(f.p12File)
	open := func(password string, described setup.Map) (setup.Given, error) {
		key, err := load(password)
		described["pkcs12"] = Absolute(f.p12File)
		return setup.Given{Value: described, Loaded: key}, err
	}
	own, err := readSecret(f.cmd, "--p12-password-file", f.p12PasswordFile, p12PasswordVariable)
	if err != nil {
		return setup.Given{}, err
	}
	if own != "" {
		return open(own, setup.Map{"password": reference(f.p12PasswordFile, p12PasswordVariable)})
	}
	users, err := f.givenPassword()
	if err != nil {
		return setup.Given{}, err
	}
	candidates := map[string]setup.Map{users: {"password": reference(f.passwordFile, passwordVariable)}}
	candidates[""], candidates[setup.DefaultPassword] = setup.Map{}, setup.Map{"default-password": true}
	for _, password := range slices.Compact([]string{users, "", setup.DefaultPassword}) {
		if key, err := open(password, candidates[password]); !errors.Is(err, keys.ErrPassword) {
			return key, err
		}
	}
	typed, err := prompt(f.cmd, f.p12File)
	if errors.Is(err, errNoTerminal) {
		err = fmt.Errorf("%s: %w, and %w; use --p12-password-file or set %s", f.p12File, keys.ErrPassword, err, p12PasswordVariable)
	}
	if err != nil {
		return setup.Given{}, err
	}
	return open(typed, setup.Map{"password": f.secret("", "", p12PasswordVariable).Value})
}

// IssuerKey returns the key that signs assertions.
func (f *Flags) IssuerKey() (keys.Source, error) {
	if !f.hasKey() {
		return nil, command.Usagef("the issuer needs %s", keyFlags)
	}
	if err := f.checkFiles(); err != nil {
		return nil, err
	}
	key, err := f.loadKey()
	source, _ := key.Loaded.(keys.Source)
	return source, err
}

func (f *Flags) peer() setup.Given {
	if f.peerFile == "" {
		return setup.Given{}
	}
	return setup.From(f.once("peer", func() (setup.Given, error) { return LoadLeaf("--peer-cert", f.peerFile) }), "--peer-cert")
}

// LoadLeaf loads the certificate in the file that a flag names. A chain may come
// in any order, and its CAs are not the peer.
func LoadLeaf(flag, file string) (setup.Given, error) {
	chain, err := setup.LoadCertificates(file)
	if err != nil {
		return setup.Given{}, command.Usagef("%s: %w", flag, err)
	}
	if len(chain) > 1 {
		return setup.Given{Value: setup.Map{"leaf-of": Absolute(file)}, Loaded: setup.Leaf(chain)}, nil
	}
	return setup.Given{Value: Absolute(file), Loaded: chain[0]}, nil
}

func (f *Flags) trust() setup.Given {
	flags := []string{f.trustFlag}
	if f.peerFile != "" {
		flags = append(flags, "--peer-cert")
	} else if len(f.trustFiles) == 0 {
		return setup.Given{}
	}
	return setup.From(f.once(fmt.Sprintf("trust %q %q", f.trustFiles, f.peerFile), f.loadTrust), flags...)
}

// loadTrust pins the peer. Beside --trust, the peer is only a certificate that messages may refer to.
func (f *Flags) loadTrust() (setup.Given, error) {
	c := keys.TrustConfig{AllowSHA1: f.legacy, AllowRSA1024: f.legacy}
	var files []string
	for _, file := range f.trustFiles {
		files = append(files, Absolute(file))
	}
	described := setup.Map{"files": files, "allow-sha1": f.legacy, "allow-rsa1024": f.legacy}
	if load, given := f.peer().Value.(setup.Lazy); given {
		peer, err := load()
		if err != nil {
			return peer, err
		}
		certificates := []*x509.Certificate{peer.Loaded.(*x509.Certificate)}
		if len(files) == 0 {
			c.Pinned, described["pinned"] = certificates, peer.Value
		} else {
			c.Intermediates, described["intermediates"] = certificates, peer.Value
		}
	}
	trust, err := setup.LoadTrust(c, f.trustFiles...)
	if err != nil {
		return setup.Given{}, command.Usagef("%s: %w", f.trustFlag, err)
	}
	return setup.Given{Value: described, Loaded: trust}, nil
}
