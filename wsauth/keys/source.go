package keys

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/soapauth/soapauth/internal/base/certparse"
)

// Watch is Load for files that are replaced while the program runs. Each use
// looks for a change. While the files are missing, half written or mismatched,
// the old pair stays in force and slog's default logger gets one warning. After
// a change, the previous pair still decrypts.
func Watch(certFile, keyFile string) (Source, error) {
	return WatchPair(File{Name: certFile}, File{Name: keyFile})
}

// WatchPKCS12 is Watch for a PKCS#12 file.
func WatchPKCS12(file, password string) (Source, error) {
	return WatchPair(File{Name: file, Password: password}, File{})
}

// rotation remembers the current pair and the one before it.
type rotation struct {
	mu    sync.Mutex
	pairs []*Pair
}

// advance needs mu.
func (r *rotation) advance(next *Pair) {
	previous := slices.DeleteFunc(slices.Clone(r.pairs), func(p *Pair) bool { return p.Chain[0].Equal(next.Chain[0]) })
	r.pairs = slices.Concat([]*Pair{next}, previous[:min(1, len(previous))])
}

type watchedPair struct {
	rotation
	files  watcher[*Pair]
	warned string
}

// WatchPair is Watch for files that need a password or an alias.
func WatchPair(cert, key File) (Source, error) {
	w := &watchedPair{}
	w.files.files = pairFiles(cert, key)
	w.files.parse = func(files []File) (*Pair, error) {
		pair, err := parsePair(files)
		if err == nil {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.advance(pair)
			w.warned = ""
		}
		return pair, err
	}
	if _, err := w.files.get(); err != nil {
		return nil, err
	}
	return w, nil
}

func (w *watchedPair) Pairs() ([]*Pair, error) {
	_, err := w.files.get()
	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil && err.Error() != w.warned {
		w.warned = err.Error()
		slog.Warn("the changed key is unusable, so the old one stays in force", "error", err)
	}
	return w.pairs, nil
}

// KeyStore has the method of goxmldsig's X509KeyStore.
type KeyStore interface {
	GetKeyPair() (key *rsa.PrivateKey, cert []byte, err error)
}

// FromKeyStore returns a Source that asks store on each use, and takes the issuers
// from its GetChain if it is also an X509ChainStore. When the store's
// certificate changes, the previous pair still decrypts.
func FromKeyStore(store KeyStore) Source { return &storedPair{store: store} }

type storedPair struct {
	rotation
	store KeyStore
}

// Format keeps the store, which may print its key, out of printed values.
func (s *storedPair) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "keys.FromKeyStore(%T)", s.store)
}

func (s *storedPair) Pairs() ([]*Pair, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.refresh(); err != nil {
		return nil, fmt.Errorf("keys: key store: %w", err)
	}
	return s.pairs, nil
}

func (s *storedPair) refresh() error {
	if s.store == nil {
		return errors.New("it is nil")
	}
	key, der, err := s.store.GetKeyPair()
	switch {
	case err != nil:
		return err
	case key == nil:
		return errors.New("it has no key")
	case len(s.pairs) > 0 && bytes.Equal(der, s.pairs[0].Chain[0].Raw):
		return nil
	}
	var issuers [][]byte
	if store, ok := s.store.(interface{ GetChain() ([][]byte, error) }); ok {
		if issuers, err = store.GetChain(); err != nil {
			return err
		}
	}
	certs := make([]*x509.Certificate, 1+len(issuers))
	for i, der := range append([][]byte{der}, issuers...) {
		if certs[i], err = certparse.Parse(der); err != nil {
			return err
		}
	}
	pair, err := newPair(key, certs)
	if err == nil {
		s.advance(pair)
	}
	return err
}
