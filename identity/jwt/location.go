package jwt

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/soapauth/soapauth/internal/auth/authheader"
)

// location is a file or a URL that holds keys.
type location struct {
	path    string
	request *http.Request // nil for a file
	client  *http.Client
}

func parseLocation(text string, transport http.RoundTripper) (*location, error) {
	if strings.Contains(text, "-----BEGIN") || strings.HasPrefix(text, "{") || strings.HasPrefix(text, "eyJ") {
		return nil, errors.New("the location holds a key itself; give a path or URL")
	}
	if !strings.Contains(text, "://") && !strings.HasPrefix(text, "file:") {
		return &location{path: text}, nil
	}
	request, err := http.NewRequest(http.MethodGet, text, nil)
	if err != nil {
		return nil, errors.New("the location is not a valid URL")
	}
	switch u := request.URL; {
	case u.User != nil:
		return nil, errors.New("the location holds a user name; send credentials with Transport")
	case u.Scheme == "file" && (u.Host == "" || u.Host == "localhost"):
		return fileLocation(u)
	case u.Scheme != "https" && u.Scheme != "http" || u.Host == "":
		return nil, errors.New("the location is not a path, a local file: URL or an https URL")
	case !authheader.IsPrivate(request):
		return nil, errors.New("keys over plain http could be replaced on the way; use https")
	}
	request.Header.Set("Accept", "application/jwk-set+json, application/json, */*")
	return &location{request: request, client: &http.Client{Transport: transport, CheckRedirect: stayAtOrigin}}, nil
}

func fileLocation(u *url.URL) (*location, error) {
	path, err := url.PathUnescape(u.Opaque)
	path += u.Path
	if drive := strings.TrimPrefix(path, "/"); filepath.VolumeName(drive) != "" {
		path = drive
	}
	return &location{path: path}, err
}

func stayAtOrigin(next *http.Request, via []*http.Request) error {
	if first := via[0].URL; next.URL.Scheme != first.Scheme || next.URL.Host != first.Host {
		return errors.New("it redirects to another origin; set the location to the final URL")
	}
	if len(via) > maxRedirects {
		return errors.New("it redirects too often")
	}
	return nil
}

func (l *location) read(ctx context.Context) ([]byte, error) {
	body, err := l.open(ctx)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	data, err := io.ReadAll(io.LimitReader(body, maxKeyBytes+1))
	if len(data) > maxKeyBytes {
		return nil, errors.New("the keys take more than 1 MiB")
	}
	return data, err
}

func (l *location) open(ctx context.Context) (io.ReadCloser, error) {
	if l.request == nil {
		return os.Open(l.path)
	}
	response, err := l.client.Do(l.request.Clone(ctx))
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err // The URL's query may be a secret.
	}
	if err != nil {
		return nil, fmt.Errorf("fetching from %s: %w", l.request.URL.Host, err)
	}
	if response.StatusCode != http.StatusOK {
		response.Body.Close()
		return nil, fmt.Errorf("%s answered with HTTP %d", l.request.URL.Host, response.StatusCode)
	}
	return response.Body, nil
}
