// Package diagnose finds the mistake behind a refusal of soap-auth Digest or
// Basic, for the operator of a test server. It runs after the module's verdict
// and changes only the text of the cause. That text holds no password, secret or
// digest. Only [Digest.Steps] does, for the password that its caller gives it.
package diagnose

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/base/nonce"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// An Endpoint says what a module accepts.
type Endpoint struct {
	Users identity.Store
	Realm string
	Basic bool
	// Algorithms is empty if it takes no Digest.
	Algorithms []digest.Algorithm
}

// Explain adds the likely mistake and its remedy to the cause for which the
// module refused request. header is that of HTTP, and may be nil.
func (e Endpoint) Explain(ctx context.Context, cause error, request *soap.Message, header http.Header) error {
	if hint := e.hint(ctx, cause, request, header); hint != "" {
		return fmt.Errorf("%w: %s", cause, hint)
	}
	return cause
}

func (e Endpoint) hint(ctx context.Context, cause error, request *soap.Message, header http.Header) string {
	if errors.Is(cause, wsauth.ErrNoCredentials) {
		return e.misplaced(request, header)
	}
	// Beside a BasicAuth, the cause may not be the Digest's, whose guess was then not counted.
	if e.Basic && len(authheader.Take(request.Clone(), basicEntry)) > 0 {
		return paddedBasic(cause, request)
	}
	d, isDigest := ReadDigest(request)
	switch {
	case !isDigest || len(e.Algorithms) == 0:
		return ""
	case errors.Is(cause, nonce.ErrUnknown):
		return d.misspelledNonce()
	case errors.Is(cause, nonce.ErrExpired), errors.Is(cause, nonce.ErrSpent):
		return "answer the Nonce of the latest Challenge or NextChallenge, once"
	case errors.Is(cause, wsauth.ErrUnknownUser):
		return padded("UserID", d.User)
	case !errors.Is(cause, wsauth.ErrInvalidCredentials):
		// Trials on a guess that the throttle has not counted would be free guesses.
		return ""
	case !slices.Contains(e.Algorithms, d.Algorithm):
		return fmt.Sprintf("use %v, and write digest=%q on ClientAuth", hashOf(e.Algorithms[0]), e.Algorithms[0])
	case d.Realm != e.Realm:
		return "copy the Realm of the Challenge exactly, into ClientAuth and into the secret"
	}
	return d.mistake(ctx, e.Users)
}

func (d Digest) misspelledNonce() string {
	if flaw := d.NonceFlaw(); flaw != "" {
		return flaw
	}
	if d.Nonce != strings.ToUpper(d.Nonce) {
		return "the Nonce has lower-case letters, and this server issues none; send and hash it exactly as it came"
	}
	return ""
}

func padded(member, text string) string {
	if text == strings.TrimSpace(text) {
		return ""
	}
	return "the " + member + " has white space around it, which counts; write it with none, and don't indent the element's text"
}

func paddedBasic(cause error, request *soap.Message) string {
	entry := only(request, basicEntry)
	if entry == nil || !errors.Is(cause, wsauth.ErrInvalidCredentials) {
		return ""
	}
	var values [2]string
	if _, err := authheader.Read(entry, []authheader.Member{{Name: "Name"}, {Name: "Password"}}, values[:]); err != nil {
		return ""
	}
	if errors.Is(cause, wsauth.ErrUnknownUser) {
		return padded("Name", values[0])
	}
	return padded("Password", values[1])
}

// only returns the entry that a module would read, if there is just one.
func only(request *soap.Message, local string) *soap.Header {
	entry, _ := authheader.Only(authheader.Take(request.Clone(), local)) // The module reports any other number.
	return entry
}
