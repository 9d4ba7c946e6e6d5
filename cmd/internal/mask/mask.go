// Package mask makes messages fit to show: it hides passwords, and the digests
// from which a password can be guessed.
//
//	fmt.Println(mask.Envelope(message))
package mask

import (
	"bytes"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const hidden = "***"

// isSecret judges the name of an element, an attribute, a header or a parameter.
func isSecret(name string) bool {
	folded := make([]byte, 0, 64) // on the stack, since a peer chooses how many names there are
	for _, r := range name {
		if r != '-' && r != '_' {
			folded = utf8.AppendRune(folded, unicode.ToLower(r))
		}
	}
	for _, word := range []string{"password", "passwd", "passphrase", "secret", "apikey", "sessionid", "authorization", "cookie"} {
		if bytes.Contains(folded, []byte(word)) {
			return true
		}
	}
	switch string(folded) {
	case "auth", "serverauth", "pwd":
		return true
	case "usernametoken":
		return false
	}
	return bytes.HasSuffix(folded, []byte("jwt")) || bytes.HasSuffix(folded, []byte("token"))
}

// Header returns a copy of header without credentials and cookies.
func Header(header http.Header) http.Header {
	masked := header.Clone()
	for name, values := range masked {
		for i, value := range values {
			switch http.CanonicalHeaderKey(name) {
			case "Authentication-Info", "Proxy-Authentication-Info", "Authentication", "X-Auth", "X-Auth-Key", "X-Wsse":
				values[i] = hidden
			case "Location", "Content-Location", "Referer":
				values[i] = hidden
				if u, err := url.Parse(value); err == nil {
					values[i] = URL(u)
				}
			default:
				if isSecret(name) {
					values[i] = hidden
				}
			}
		}
	}
	return masked
}

// URL hides u's secret parameters, and all of its userinfo, since the name alone
// may be a token.
func URL(u *url.URL) string {
	bare := *u
	bare.User = nil
	text := Parameters(bare.String())
	if u.User == nil {
		return text
	}
	return strings.Replace(text, "//", "//"+hidden+"@", 1)
}

// secretParameters are secret in a URL alone. The first two are those of RFC 6749, section 4.1.2.
var secretParameters = []string{"code", "state", "key", "pass", "pw", "sig", "signature"}

var parameterName = regexp.MustCompile(`[?&;#]([^?&;#=]*)=`)

// Parameters hides the secret parameters of a URL's path, query and fragment.
// A secret may hold any other separator, so it is hidden up to the next '&'.
func Parameters(address string) string {
	parts := strings.Split(address, "&")
	for i, part := range parts {
		if i > 0 {
			part = "&" + part
		}
		for _, at := range parameterName.FindAllStringSubmatchIndex(part, -1) {
			name, err := url.QueryUnescape(part[at[2]:at[3]])
			if err != nil || isSecret(name) || slices.Contains(secretParameters, strings.ToLower(name)) {
				part = part[:at[1]] + hidden
				break
			}
		}
		parts[i] = part
	}
	return strings.Join(parts, "")
}

// Controls escapes the control characters in text, but for tabs and line
// feeds, so that a peer can't steer the terminal or reorder what it shows.
func Controls(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control) && r != '\t' && r != '\n' {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
