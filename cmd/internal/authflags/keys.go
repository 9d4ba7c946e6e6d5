package authflags

import (
	"crypto/x509"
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

var ownKeyFlags = []string{"--key", "--cert", "--p12", "--alias"}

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
	case f.alias != "" && f.keyFile+f.p12File == "":
		return command.Usagef("--alias needs %s", keyFlags)
	case f.peerAlias != "" && f.peerFile == "":
		return command.Usagef("--peer-alias needs --peer-cert")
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
	pair, flags := setup.Pair{Cert: keys.File{Name: f.certFile}, Key: keys.File{Name: f.keyFile}, Alias: f.alias}, "--key and --cert"
	if f.p12File != "" {
		pair.Cert.Name, flags = f.p12File, "--p12"
	}
	var key keys.Source
	described, err := f.Keystores.unlockPair(&pair, "--alias", true, func() (err error) {
		key, err = pair.Watch()
		return err
	})
	if err != nil {
		return setup.Given{}, command.Usagef("%s: %w", flags, err)
	}
	if f.p12File != "" {
		described["pkcs12"] = described["cert"]
		delete(described, "cert")
	}
	return setup.Given{Value: described, Loaded: key}, nil
}

// ShareWithTLS gives a client's TLS what --legacy allows, and --alias if that has
// no other key to pick. It comes before any description.
func (f *Flags) ShareWithTLS(t *setup.TLS, usesTLS bool, flags TLSFlags) {
	t.RSAKeyExchange = f.legacy
	f.Needs(usesTLS, "", "--legacy")
	if f.keyFile+f.p12File == "" && t.Cert.Name != "" && t.Alias == "" {
		t.Alias, f.alias = f.alias, ""
	}
	f.Needs(usesTLS, "an https:// URL", "--"+flags.CA, "--"+flags.Cert, "--"+flags.Key, "--"+flags.Alias)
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
	return setup.From(f.once("peer", func() (setup.Given, error) {
		return f.LoadLeaf("--peer-cert", keys.File{Name: f.peerFile, Alias: f.peerAlias})
	}), "--peer-cert", "--peer-alias")
}

// LoadLeaf loads the certificate in the file that a flag names. A chain may come
// in any order, and its CAs are not the peer.
func (f *Flags) LoadLeaf(flag string, file keys.File) (setup.Given, error) {
	described, err := f.Keystores.unlockFile(&file)
	if err != nil {
		return setup.Given{}, command.Usagef("%s: %w", flag, err)
	}
	leaf, err := file.Leaf()
	if err != nil {
		return setup.Given{}, command.Usagef("%s: %w", flag, err)
	}
	all, err := file.Certificates()
	if err != nil {
		return setup.Given{}, command.Usagef("%s: %w", flag, err)
	}
	if len(all) > 1 {
		described = setup.Map{"leaf-of": described}
	}
	if slices.ContainsFunc(all, func(c *x509.Certificate) bool { return !c.IsCA && !c.Equal(leaf) }) {
		command.Notef(f.cmd, "%s: %s holds several parties' certificates, and that of %q is used", flag, file.Name, keys.Principal{Certificate: leaf}.Name())
	}
	return setup.Given{Value: described, Loaded: leaf}, nil
}

func (f *Flags) trust() setup.Given {
	flags := []string{f.trustFlag}
	if f.peerFile != "" {
		flags = append(flags, "--peer-cert", "--peer-alias")
	} else if len(f.trustFiles) == 0 {
		return setup.Given{}
	}
	return setup.From(f.once(fmt.Sprintf("trust %q %q", f.trustFiles, f.peerFile), f.loadTrust), flags...)
}

// loadTrust pins the peer. Beside --trust, the peer is only a certificate that messages may refer to.
func (f *Flags) loadTrust() (setup.Given, error) {
	c := keys.TrustConfig{AllowSHA1: f.legacy, AllowRSA1024: f.legacy}
	var files []any
	for _, name := range f.trustFiles {
		file := keys.File{Name: name}
		described, err := f.Keystores.unlockFile(&file)
		if err != nil {
			return setup.Given{}, command.Usagef("%s: %w", f.trustFlag, err)
		}
		files, c.Files = append(files, described), append(c.Files, file)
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
	trust, err := keys.WatchTrust(c)
	if err != nil {
		return setup.Given{}, command.Usagef("%s: %w", f.trustFlag, err)
	}
	return setup.Given{Value: described, Loaded: trust}, nil
}
