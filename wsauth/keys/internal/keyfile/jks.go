package keyfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/pavlo-v-chernykh/keystore-go/v4"
	"golang.org/x/text/encoding/charmap"
)

const (
	jksMagic   = "\xFE\xED\xFE\xED"
	jceksMagic = "\xCE\xCE\xCE\xCE"

	convertKeystore = "convert it: keytool -importkeystore -srckeystore FILE -destkeystore new.p12 -deststoretype PKCS12"
)

func isJavaKeystore(data []byte) bool {
	return bytes.HasPrefix(data, []byte(jksMagic)) || bytes.HasPrefix(data, []byte(jceksMagic))
}

// readJKS takes the store's password or a key's. Like Java, it gives the
// certificates to one who has no password, since they are not encrypted.
func (r *reader) readJKS(data []byte) error {
	if bytes.HasPrefix(data, []byte(jceksMagic)) {
		return errors.New("a JCEKS keystore is not read; " + convertKeystore)
	}
	// The library takes each byte for one of Java's characters.
	password, err := charmap.ISO8859_1.NewEncoder().Bytes([]byte(r.password))
	if err != nil {
		return fmt.Errorf("%w: that of a JKS keystore must be in Latin-1; if it is right, %s", ErrPassword, convertKeystore)
	}
	store := keystore.New(keystore.WithOrderedAliases(), keystore.WithCaseExactAliases())
	err = store.Load(bytes.NewReader(data), password)
	opened := err == nil
	if !opened && err.Error() != "got invalid digest" { // That check comes last, and has no typed error.
		return fmt.Errorf("the JKS keystore is damaged or cut short: %w", err)
	}
	opens := func(alias string) bool {
		_, err := store.GetPrivateKeyEntry(alias, password)
		return err == nil
	}
	if !opened && r.password != "" && !slices.ContainsFunc(store.Aliases(), opens) {
		return ErrPassword
	}

	r.Keystore = true
	for _, alias := range store.Aliases() {
		if entry, err := store.GetTrustedCertificateEntry(alias); err == nil {
			r.Certificates = append(r.Certificates, Certificate{DER: entry.Certificate.Content, Alias: alias})
			continue
		}
		chain, err := store.GetPrivateKeyEntryCertificateChain(alias)
		if err != nil {
			return err
		}
		for i, cert := range chain {
			r.Certificates = append(r.Certificates, Certificate{DER: cert.Content, Alias: alias, ChainOnly: i > 0})
		}
		r.addKey(alias, func() (any, error) {
			entry, err := store.GetPrivateKeyEntry(alias, password)
			switch {
			case err == nil:
				return parseKey(entry.PrivateKey)
			case opened:
				return nil, fmt.Errorf("%w: the key %.80q has a password of its own; give that one", ErrPassword, alias)
			}
			return nil, ErrPassword
		})
	}
	return nil
}
