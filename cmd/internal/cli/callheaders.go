package cli

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/internal/base/loopback"
	"github.com/soapauth/soapauth/wsauth"
)

// headerLine follows RFC 9110 §5.1 and §5.5.
var headerLine = regexp.MustCompile("^([-!#$%&'*+.^_`|~0-9A-Za-z]+):([^\x00-\x08\x0a-\x1f\x7f]*)$")

// parseHeaders reads the values of -H. A name with no values is one to remove.
// No error quotes a line, which may hold a secret.
func parseHeaders(arguments []string) (http.Header, error) {
	var lines []string
	for _, argument := range arguments {
		file, isFile := strings.CutPrefix(argument, "@")
		if !isFile {
			lines = append(lines, argument)
			continue
		}
		data, err := os.ReadFile(file)
		if err != nil {
			return nil, command.Usagef("--header: %w", err)
		}
		text := strings.TrimPrefix(string(data), "\uFEFF")
		lines = append(lines, strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' })...)
	}
	header := http.Header{}
	for _, line := range lines {
		parts := headerLine.FindStringSubmatch(line)
		if parts == nil {
			return nil, command.Usagef("--header takes 'NAME: VALUE' on one line, or @FILE")
		}
		name, value := http.CanonicalHeaderKey(parts[1]), strings.TrimSpace(parts[2])
		if slices.Contains([]string{"Content-Length", "Transfer-Encoding", "Trailer"}, name) {
			return nil, command.Usagef("--header can't set %s, which follows from the request", name)
		}
		if value == "" && (name == "Host" || name == "Accept-Encoding") { // net/http would put its own back.
			return nil, command.Usagef("--header can't remove %s; give it a value", name)
		}
		if value == "" {
			header[name] = nil
		} else {
			header.Add(name, value)
		}
	}
	return header, nil
}

// holdsSecret goes by what --verbose would hide.
func holdsSecret(header http.Header) bool {
	return !maps.EqualFunc(header, mask.Header(header), slices.Equal)
}

// A headerSetter lies below the modules, so that each step of a dialog has the headers.
type headerSetter struct {
	base           http.RoundTripper
	header         http.Header
	allowCleartext bool
}

func (c *call) withHeaders(base http.RoundTripper) http.RoundTripper {
	return headerSetter{base, c.header, c.auth.AllowCleartext()}
}

func (h headerSetter) RoundTrip(request *http.Request) (*http.Response, error) {
	if err := h.check(request); err != nil {
		if request.Body != nil {
			_ = request.Body.Close()
		}
		return nil, err
	}
	request = request.Clone(request.Context())
	for name, values := range h.header {
		spelling := name
		// A peer may read only the usual spelling of SOAPAction.
		for present := range request.Header {
			if strings.EqualFold(present, name) {
				spelling = present
			}
		}
		request.Header[spelling] = values
	}
	if host := h.header.Get("Host"); host != "" {
		request.Host = host
	}
	return h.base.RoundTrip(request)
}

func (h headerSetter) check(request *http.Request) error {
	if _, given := h.header["Authorization"]; given && request.Header.Get("Authorization") != "" {
		return command.Usagef("--header would replace the Authorization that --auth or the URL gives; keep one")
	}
	if request.URL.Scheme == "http" && !loopback.IsHost(request.URL.Hostname()) && !h.allowCleartext && holdsSecret(h.header) {
		return fmt.Errorf("%w: a secret in --header would travel in the clear", wsauth.ErrInsecureTransport)
	}
	return nil
}

func (h headerSetter) CloseIdleConnections() {
	(&http.Client{Transport: h.base}).CloseIdleConnections()
}
