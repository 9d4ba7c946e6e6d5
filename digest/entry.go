package digest

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// The header entries (section 3.2).
const (
	challengeEntry  = "Challenge"
	clientAuthEntry = "ClientAuth"
	nextEntry       = "NextChallenge"
	initEntry       = "InitChallenge"
)

// The status codes (section 4).
const (
	statusAuthenticated     = "Authenticated"
	statusUnauthenticated   = "Unauthenticated"
	statusNoCredentials     = "Unauthenticated.NoCredentials"
	statusInvalidResponse   = "Unauthenticated.InvalidResponse"
	statusExpiredNonce      = "Unauthenticated.ExpiredNonce"
	statusInvalidUser       = "Unauthenticated.InvalidUser"
	statusInvalidRealm      = "Unauthenticated.InvalidRealm"
	statusUnsupportedDigest = "Interop.UnsupportedDigest"
)

// maxMember bounds the nonces, realms and statuses that are kept or echoed.
const maxMember = 1024

// hasStatus reports whether status is code or an extension of it (section 4).
func hasStatus(status, code string) bool {
	rest, ok := strings.CutPrefix(status, code)
	return ok && (rest == "" || rest[0] == '.')
}

// credentials is a ClientAuth or an InitChallenge.
type credentials struct {
	name                     soap.QName
	algorithm                Algorithm
	user, realm, clientNonce string
	nonce, auth              string
}

func readCredentials(h *soap.Header) (credentials, error) {
	isInit := h.Name().Local == initEntry
	var v [5]string
	algorithm, err := authheader.Read(h, []authheader.Member{
		{Name: "UserID"},
		{Name: "Realm", Optional: isInit},
		{Name: "ClientNonce", Optional: true},
		{Name: "Nonce", Optional: isInit},
		{Name: "Auth", Optional: isInit},
	}, v[:])
	if err != nil {
		return credentials{}, err
	}
	c := credentials{name: h.Name(), algorithm: readAlgorithm(algorithm), user: v[0], realm: v[1], clientNonce: v[2], nonce: v[3], auth: v[4]}
	return c, checkNonce("ClientNonce", c.clientNonce)
}

func (c *credentials) addTo(m *soap.Message) error {
	return authheader.Add(m, c.name, c.algorithm.attribute(),
		authheader.Field{Name: "Nonce", Text: c.nonce, OmitEmpty: true},
		authheader.Field{Name: "Auth", Text: c.auth, OmitEmpty: true},
		authheader.Field{Name: "UserID", Text: c.user},
		authheader.Field{Name: "Realm", Text: c.realm, OmitEmpty: c.name.Local == initEntry && c.name.Space == authheader.TR064},
		authheader.Field{Name: "ClientNonce", Text: c.clientNonce, OmitEmpty: true})
}

// challenge is a Challenge or a NextChallenge.
type challenge struct {
	name                    soap.QName
	algorithm               Algorithm
	status, nonce, realm    string
	clientNonce, serverAuth string
}

func readChallenge(h *soap.Header) (challenge, error) {
	var v [5]string
	algorithm, err := authheader.Read(h, []authheader.Member{
		{Name: "Status"},
		{Name: "Nonce"},
		{Name: "Realm", Optional: h.Name().Local == nextEntry},
		{Name: "ClientNonce", Optional: true},
		{Name: "ServerAuth", Optional: true},
	}, v[:])
	if err != nil {
		return challenge{}, err
	}
	c := challenge{name: h.Name(), algorithm: readAlgorithm(algorithm), status: strings.TrimSpace(v[0]), nonce: v[1], realm: v[2], clientNonce: v[3], serverAuth: v[4]}
	if c.nonce == "" || max(len(c.status), len(c.realm)) > maxMember {
		return c, fmt.Errorf("%w: %s has an empty Nonce, or a member of over %d bytes", wsauth.ErrMalformed, c.name.Local, maxMember)
	}
	return c, checkNonce("Nonce", c.nonce)
}

func (c *challenge) addTo(m *soap.Message) error {
	return authheader.Add(m, c.name, c.algorithm.attribute(),
		authheader.Field{Name: "Status", Text: c.status},
		authheader.Field{Name: "Nonce", Text: c.nonce},
		authheader.Field{Name: "Realm", Text: c.realm, OmitEmpty: c.name.Local == nextEntry},
		authheader.Field{Name: "ClientNonce", Text: c.clientNonce, OmitEmpty: true},
		authheader.Field{Name: "ServerAuth", Text: c.serverAuth, OmitEmpty: true})
}

// refuses reports whether the status says that the request did not run.
func (c *challenge) refuses() bool {
	return hasStatus(c.status, statusUnauthenticated) || hasStatus(c.status, statusUnsupportedDigest)
}

func readAlgorithm(attribute string) Algorithm {
	return cmp.Or(Algorithm(strings.TrimSpace(attribute)), MD5)
}

// checkNonce refuses a colon, which joins the inputs of a digest: with one, two
// different pairs of nonces could give the same digest.
func checkNonce(member, value string) error {
	if len(value) > maxMember || strings.Contains(value, ":") {
		return fmt.Errorf("%w: the %s holds a colon, or over %d bytes", wsauth.ErrMalformed, member, maxMember)
	}
	return nil
}
