package contract

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/soapauth/soapauth/internal/base/confined"
	"github.com/soapauth/soapauth/internal/setup"
)

const (
	maxDocument  = 16 << 20
	maxTotal     = 32 << 20
	maxDocuments = 64
	maxRedirects = 5
)

var (
	errElsewhere = errors.New("imports are read only from the WSDL's own folder or server")
	errTooLarge  = errors.New("a WSDL may have 64 documents of 16 MiB each, and 32 MiB in all")
)

// A source reads one WSDL and its imports. The WSDL's author names those, so
// they stay within the folder tree or the origin that the user named.
type source struct {
	base *url.URL
	// client is nil for a file.
	client           *http.Client
	documents, bytes int
	// skipped holds why each missing import is.
	skipped map[string]error
}

// IsURL tells a URL from the name of a file.
func IsURL(text string) bool {
	scheme, _, found := strings.Cut(strings.ToLower(text), "://")
	return found && (scheme == "http" || scheme == "https")
}

func newSource(name string, network http.RoundTripper) (*source, error) {
	if !IsURL(name) {
		path, err := filepath.Abs(name)
		return &source{skipped: map[string]error{}, base: &url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}}, err
	}
	base, err := url.Parse(name)
	if err != nil || base.Hostname() == "" || base.User != nil { // Not quoted: it may hold a password.
		return nil, errors.New("the WSDL's URL must have a host and no credentials; if it needs some, give them as for the service, or download it first")
	}
	if err := setup.CheckPort(name); err != nil {
		return nil, err
	}
	s := &source{skipped: map[string]error{}, base: base}
	s.client = &http.Client{Transport: network, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects || !SameOrigin(base, next.URL) {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	return s, nil
}

// SameOrigin reports whether two HTTP URLs have one scheme, host and port.
func SameOrigin(a, b *url.URL) bool {
	port := func(u *url.URL) string {
		if u.Port() == "" {
			return map[string]string{"http": "80", "https": "443"}[u.Scheme]
		}
		return u.Port()
	}
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && port(a) == port(b)
}

// main reads the document that the user named, which may be a pipe or a link.
func (s *source) main(ctx context.Context, name string) ([]byte, error) {
	if s.client != nil {
		return s.fetch(ctx, s.base)
	}
	return s.read(os.Open(name))
}

// loadOrSkip is the wsdl.Loader. An import that can't be read is missing, and
// not the end.
func (s *source) loadOrSkip(ctx context.Context, location string) ([]byte, error) {
	data, err := s.load(ctx, location)
	if err != nil {
		s.skipped[location] = err
		return nil, fs.ErrNotExist
	}
	return data, nil
}

func (s *source) load(ctx context.Context, location string) ([]byte, error) {
	if s.documents++; s.documents >= maxDocuments || s.bytes > maxTotal {
		return nil, errTooLarge
	}
	target, err := s.base.Parse(location)
	switch {
	case err != nil:
		return nil, err
	case target.User != nil || !SameOrigin(s.base, target):
		return nil, errElsewhere
	case s.client != nil:
		return s.fetch(ctx, target)
	}
	file, err := confined.Open(filepath.Dir(localPath(s.base)), localPath(target))
	if errors.Is(err, confined.ErrOutside) {
		return nil, errElsewhere
	}
	return s.read(file, err)
}

func localPath(u *url.URL) string {
	if path := strings.TrimPrefix(u.Path, "/"); filepath.VolumeName(path) != "" {
		return filepath.FromSlash(path)
	}
	return filepath.FromSlash(u.Path)
}

func (s *source) fetch(ctx context.Context, target *url.URL) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	response, err := s.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if to := response.Header.Get("Location"); to != "" && response.StatusCode/100 == 3 {
		return nil, fmt.Errorf("the server redirects to %.200q, which is not followed", to)
	}
	if response.StatusCode == http.StatusUnauthorized {
		return nil, errors.New("the server answered HTTP 401; a WSDL gets the HTTP credentials of a call only if the service's URL is given, and has the same scheme, host and port")
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered HTTP %d", response.StatusCode)
	}
	return s.read(response.Body, nil)
}

func (s *source) read(document io.ReadCloser, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	defer document.Close()
	data, err := io.ReadAll(io.LimitReader(document, maxDocument+1))
	if s.bytes += len(data); len(data) > maxDocument || s.bytes > maxTotal {
		return nil, errTooLarge
	}
	return data, err
}

// IsHTTPS reports whether text begins as an https URL does.
func IsHTTPS(text string) bool { return strings.HasPrefix(strings.ToLower(text), "https://") }
