package testpki

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"software.sslmate.com/src/go-pkcs12"
)

// Password protects the PKCS#12 files.
const Password = "changeit"

// PKCS12 returns the key and its chain, encrypted with AES under Password.
// The key's alias is its common name.
func (id *Identity) PKCS12() []byte {
	return withAlias(must(pkcs12.Modern2023.Encode(id.Key, id.Cert, id.Chain[1:], Password)), id.Cert.Subject.CommonName)
}

// Files returns ca.pem and ca.key, and NAME.pem, NAME.key and NAME.p12 for client and server.
func (s *Set) Files() map[string][]byte {
	files := map[string][]byte{}
	for name, id := range map[string]*Identity{"ca": s.CA, "client": s.Client, "server": s.Server} {
		files[name+".pem"], files[name+".key"] = id.CertPEM(), id.KeyPEM()
		if id != s.CA {
			files[name+".p12"] = id.PKCS12()
		}
	}
	return files
}

// WriteDir writes a new Set to dir.
func WriteDir(dir string) error { return New().WriteDir(dir) }

// WriteDir writes Files to dir, which it creates if need be. Only the owner can
// read the keys. If one of the files exists, it fails and leaves nothing behind.
func (s *Set) WriteDir(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	files := s.Files()
	names := slices.Sorted(maps.Keys(files))
	for i, name := range names {
		if err := create(filepath.Join(dir, name), files[name]); err != nil {
			for _, written := range names[:i] {
				err = errors.Join(err, os.Remove(filepath.Join(dir, written)))
			}
			return err
		}
	}
	return nil
}

func create(path string, data []byte) error {
	mode := fs.FileMode(0o600)
	if filepath.Ext(path) == ".pem" {
		mode = 0o644
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: %w; keys are never overwritten, so choose another folder", path, fs.ErrExist)
	} else if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
