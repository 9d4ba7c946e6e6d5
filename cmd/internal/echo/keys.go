package echo

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io/fs"
	"net/http"
	"path/filepath"
	"sync"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

const keysPath = "/keys/"

// A keyring is what the WS-Security routes need, and what their clients may download.
type keyring struct {
	server    *keys.Pair
	trust     *keys.Trust
	downloads map[string][]byte
	// client signs the console's calls. Only a throwaway key may: the page has no login.
	client *keys.Pair
}

// openKeyring reads a folder at once, and leaves throwaway keys to the first use.
func openKeyring(cfg Config) (func() (*keyring, error), error) {
	if cfg.KeyDir == "" {
		return sync.OnceValues(func() (*keyring, error) { return throwawayKeyring(cfg) }), nil
	}
	ring, err := loadKeyring(cfg)
	return func() (*keyring, error) { return ring, nil }, err
}

func throwawayKeyring(cfg Config) (*keyring, error) {
	set := testpki.New()
	ring, err := newKeyring(set.Server.Pair(), set.CA.Chain, set.Client.Chain[:1], cfg.Legacy)
	if err != nil {
		return nil, err
	}
	ring.client = set.Client.Pair()
	if cfg.ShareClientKey {
		ring.downloads["client.pem"] = set.Client.CertPEM()
		ring.downloads["client.key"] = set.Client.KeyPEM()
		ring.downloads["client.p12"] = set.Client.PKCS12()
	}
	return ring, nil
}

func loadKeyring(cfg Config) (*keyring, error) {
	path := func(name string) string { return filepath.Join(cfg.KeyDir, name) }
	server, err := keys.Load(path("server.pem"), path("server.key"))
	if err != nil {
		return nil, err
	}
	roots, err := keys.File{Name: path("ca.pem")}.Certificates()
	if err != nil {
		return nil, err
	}
	clients, err := keys.LoadCertificates(path("client.pem"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return newKeyring(server, roots, clients, cfg.Legacy)
}

func newKeyring(server *keys.Pair, roots, clients []*x509.Certificate, legacy bool) (*keyring, error) {
	trust, err := keys.NewTrust(keys.TrustConfig{Certificates: roots, Pinned: clients, AllowSHA1: legacy, AllowRSA1024: legacy})
	if err != nil {
		return nil, err
	}
	// The files are never served as they are: one may hold a key too.
	downloads := map[string][]byte{"ca.pem": encodePEM(roots), "server.pem": encodePEM(server.Chain[:1])}
	return &keyring{server: server, trust: trust, downloads: downloads}, nil
}

func encodePEM(certificates []*x509.Certificate) (out []byte) {
	for _, certificate := range certificates {
		out = append(out, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return out
}

func serveKeys(ring func() (*keyring, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		k, err := ring()
		if err != nil {
			http.Error(w, "There are no keys.", http.StatusInternalServerError)
			return
		}
		data, ok := k.downloads[r.PathValue("name")]
		if !ok {
			http.Error(w, "No such file. The client's are offered only for throwaway keys, on a loopback address.", http.StatusNotFound)
			return
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Cache-Control", "no-store")
		_, _ = w.Write(data) // It fails only when the caller has left.
	}
}
