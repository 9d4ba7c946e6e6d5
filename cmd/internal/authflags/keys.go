package authflags

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

const (
	keyFlags   = "--key and --cert, or --p12"
	maxP12Size = 16 << 20
)

func (f *Flags) hasKey() bool { return f.keyFile != "" || f.certFile != "" || f.p12File != "" }

func (f *Flags) hasTrust() bool { return len(f.trustFiles) > 0 || f.peerFile != "" }

func (f *Flags) checkKey() error {
	switch {
	case f.p12File != "" && (f.keyFile != "" || f.certFile != ""):
		return command.Usagef("give %s, and not both", keyFlags)
	case (f.keyFile == "") != (f.certFile == ""):
		return command.Usagef("--key and --cert go together; if one file holds both, name it twice")
	case f.p12PasswordFile != "" && f.p12File == "":
		return command.Usagef("--p12-password-file needs --p12")
	}
	return nil
}

// key returns nil if no flag names one.
func (f *Flags) key(cmd *cobra.Command) (keys.Source, error) {
	if f.knownKey != nil || !f.hasKey() {
		return f.knownKey, nil
	}
	var source keys.Source
	var err error
	flags := "--key and --cert"
	switch {
	case f.p12File != "":
		flags = "--p12 " + f.p12File
		source, err = f.openP12(cmd)
	case f.watches(f.certFile, f.keyFile):
		source, err = keys.Watch(f.certFile, f.keyFile)
	default:
		source, err = keys.Load(f.certFile, f.keyFile)
	}
	if err != nil {
		return nil, command.Usagef("%s: %w", flags, err)
	}
	f.knownKey = source
	return source, nil
}

func (f *Flags) watches(files ...string) bool {
	return f.watchKey && !slices.ContainsFunc(files, isPipe)
}

func (f *Flags) openP12(cmd *cobra.Command) (keys.Source, error) {
	file, err := os.Open(f.p12File)
	if err != nil {
		return nil, errors.Unwrap(err) // The caller names the file.
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxP12Size))
	if err != nil {
		return nil, err
	}
	open := func(password string) (keys.Source, error) {
		if f.watches(f.p12File) {
			return keys.WatchPKCS12(f.p12File, password)
		}
		return keys.ParsePKCS12(data, password)
	}
	own, err := readSecret(cmd, "--p12-password-file", f.p12PasswordFile, p12PasswordVariable)
	if err != nil {
		return nil, err
	}
	if own != "" {
		return open(own)
	}
	users, err := f.givenPassword(cmd)
	if err != nil {
		return nil, err
	}
	for _, password := range slices.Compact([]string{users, "", testpki.Password}) {
		if pair, err := open(password); !errors.Is(err, keys.ErrPassword) {
			return pair, err
		}
	}
	typed, err := prompt(cmd, f.p12File)
	if errors.Is(err, errNoTerminal) {
		err = fmt.Errorf("%w, and %w; use --p12-password-file or set %s", keys.ErrPassword, err, p12PasswordVariable)
	}
	if err != nil {
		return nil, err
	}
	return open(typed)
}

// peer returns nil without --peer-cert.
func (f *Flags) peer() (_ *x509.Certificate, err error) {
	if f.knownPeer == nil {
		f.knownPeer, err = LoadLeaf("--peer-cert", f.peerFile)
	}
	return f.knownPeer, err
}

// LoadLeaf returns the certificate in the file that a flag names, or nil if it names none.
func LoadLeaf(flag, file string) (*x509.Certificate, error) {
	if file == "" {
		return nil, nil
	}
	chain, err := keys.LoadCertificates(file)
	if err != nil {
		return nil, command.Usagef("%s: %w", flag, err)
	}
	// A chain may come in any order, and its CAs are not the peer.
	return chain[max(0, slices.IndexFunc(chain, func(c *x509.Certificate) bool { return !c.IsCA }))], nil
}

// trust returns nil if there is nobody to trust. Beside --trust, the peer is
// only a certificate that messages may refer to.
func (f *Flags) trust(peer *x509.Certificate) (*keys.Trust, error) {
	config := keys.TrustConfig{AllowSHA1: f.legacy, AllowRSA1024: f.legacy}
	if len(f.trustFiles) == 0 {
		if peer == nil {
			return nil, nil
		}
		config.Pinned = []*x509.Certificate{peer}
		return keys.NewTrust(config)
	}
	if peer != nil {
		config.Intermediates = []*x509.Certificate{peer}
	}
	var trust *keys.Trust
	var err error
	switch {
	case !slices.ContainsFunc(f.trustFiles, isPipe):
		trust, err = keys.WatchTrust(config, f.trustFiles...)
	case peer == nil && !f.legacy:
		trust, err = keys.LoadTrust(f.trustFiles...) // A pipe can't be read again.
	default:
		err = errors.New("with --legacy or --peer-cert it takes files, and no pipe")
	}
	if err != nil {
		return nil, command.Usagef("--trust: %w", err)
	}
	return trust, nil
}

func isPipe(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.Mode()&os.ModeNamedPipe != 0
}
