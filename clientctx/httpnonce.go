package clientctx

import (
	"crypto"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/soapauth/soapauth/internal/auth/httpchallenge"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	// mostOrigins bounds what one HTTPDigest remembers.
	mostOrigins = 1024
	// mostChallengeFields is how many WWW-Authenticate fields of a response are read.
	mostChallengeFields = 32
)

// digestNonce is a challenge, and how often it was answered.
type digestNonce struct {
	challenge httpchallenge.Params
	count     atomic.Uint32
	hash      crypto.Hash
	// sessionNonce is the cnonce of every answer to a "-sess" challenge, and otherwise empty.
	// Servers derive the session's key from the first cnonce or from the latest, so it must not change.
	sessionNonce string
}

func newDigestNonce(challenge httpchallenge.Params) *digestNonce {
	hash, session := challenge.OfferedAlgorithm()
	n := &digestNonce{challenge: challenge, hash: hash}
	if session {
		n.sessionNonce = rand.Text()
	}
	return n
}

func (n *digestNonce) replacesStale() bool { return strings.EqualFold(n.challenge["stale"], "true") }

func (n *digestNonce) followedBy(nonce string) *digestNonce {
	next := newDigestNonce(maps.Clone(n.challenge))
	next.challenge["nonce"] = nonce
	return next
}

// chooseChallenge returns the challenge whose algorithm comes first in allowed,
// or nil if header has no challenge at all.
func chooseChallenge(header http.Header, allowed []crypto.Hash) (*digestNonce, error) {
	fields := header.Values("WWW-Authenticate")
	if len(fields) == 0 {
		return nil, nil
	}
	fields = fields[:min(len(fields), mostChallengeFields)]
	var offers []httpchallenge.Item
	for _, field := range fields {
		items, _ := httpchallenge.ParseChallenges(field) // Another scheme's mistake is no obstacle.
		offers = append(offers, items...)
	}
	for _, algorithm := range allowed {
		for _, offer := range offers {
			qop := strings.FieldsFunc(offer.Params["qop"], func(r rune) bool { return r == ',' || r == ' ' || r == '\t' })
			hash, _ := offer.Params.OfferedAlgorithm()
			if offer.Scheme == "digest" && hash == algorithm && offer.Params["nonce"] != "" && slices.Contains(qop, "auth") {
				return newDigestNonce(offer.Params), nil
			}
		}
	}
	return nil, &wsauth.AuthError{
		Cause:  fmt.Errorf("%w: it offers no Digest with qop=auth and one of %v, only %.300q", wsauth.ErrRefused, allowed, strings.Join(fields, ", ")),
		Remedy: "check which mechanism and algorithm the server wants",
	}
}

// digestOrigins remembers what each origin last accepted.
type digestOrigins struct {
	mu       sync.Mutex
	accepted map[[3]string]acceptedDigest
}

type acceptedDigest struct {
	nonce     *digestNonce // nil once refused
	algorithm crypto.Hash
}

func (o *digestOrigins) get(origin [3]string) acceptedDigest {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.accepted[origin]
}

func (o *digestOrigins) nonce(origin [3]string) *digestNonce { return o.get(origin).nonce }

// allowed cuts from algorithms what would be a downgrade.
func (o *digestOrigins) allowed(origin [3]string, algorithms []crypto.Hash) []crypto.Hash {
	if i := slices.Index(algorithms, o.get(origin).algorithm); i >= 0 {
		return algorithms[:i+1]
	}
	return algorithms
}

func (o *digestOrigins) keep(origin [3]string, nonce *digestNonce) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.accepted == nil {
		o.accepted = map[[3]string]acceptedDigest{}
	}
	if _, known := o.accepted[origin]; !known && len(o.accepted) >= mostOrigins {
		for other := range o.accepted {
			delete(o.accepted, other)
			break
		}
	}
	o.accepted[origin] = acceptedDigest{nonce, nonce.hash}
}

// forget drops nonce, unless another call has replaced it.
func (o *digestOrigins) forget(origin [3]string, nonce *digestNonce) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if last, known := o.accepted[origin]; known && last.nonce == nonce {
		o.accepted[origin] = acceptedDigest{algorithm: last.algorithm}
	}
}
