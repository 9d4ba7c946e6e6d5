// Package nonce issues server nonces without keeping them, and lets each serve
// once. Replicas share a key and the set of spent nonces through a Store.
//
// A nonce is the upper-case hex of its expiry, a random ID, a tag of the client
// nonce that was answered along with it, and a MAC over those three.
package nonce

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"
)

// Where each part of a nonce starts.
const (
	idAt  = 8
	tagAt = idAt + 12
	macAt = tagAt + 8
	size  = macAt + 16
)

// clockSkew keeps a nonce on record while a replica whose clock is behind may
// still accept it.
const clockSkew = 30 * time.Second

// The refusals of a nonce. Any other error is an outage of the Store.
var (
	ErrUnknown   = errors.New("the nonce was not issued here, or before a restart")
	ErrExpired   = errors.New("the nonce is too old")
	ErrSpent     = errors.New("the nonce was used before")
	ErrReflected = errors.New("the server itself answered this pair of nonces")
)

// Store is the part of a state.Store that nonces need.
type Store interface {
	Add(ctx context.Context, key string, value []byte, ttl time.Duration) (added bool, err error)
	Get(ctx context.Context, key string) (value []byte, found bool, err error)
}

// Config binds an Issuer. Every field is required.
type Config struct {
	// Mechanism and Realm are the scope outside which a nonce is unknown.
	// Mechanism also names the entries in Store.
	Mechanism, Realm string
	Lifetime         time.Duration
	Store            Store
	Now              func() time.Time
}

// An Issuer makes and checks nonces. It is safe for concurrent use.
type Issuer struct {
	config               Config
	keyName, spentPrefix string
	key                  atomic.Pointer[macKey]
}

// NewIssuer returns an Issuer. It does not touch the store yet.
func NewIssuer(c Config) *Issuer {
	prefix := "v1/" + c.Mechanism
	return &Issuer{config: c, keyName: prefix + "/key", spentPrefix: prefix + "/spent/"}
}

// Issue returns a new nonce for a challenge. It reads the store's key, so that
// the nonce is good even if the store has lost its data.
//
// If the server sends a proof of its own over this nonce and a client's, pass
// that one as answered: Check refuses the pair.
func (i *Issuer) Issue(ctx context.Context, answered string) (string, error) {
	key, err := i.loadKey(ctx)
	if err != nil {
		return "", err
	}
	return i.issue(key, answered), nil
}

// Next is Issue for the response to a request that spent a nonce. It does not
// touch the store, so it can't fail once the service has run.
func (i *Issuer) Next(spent Checked, answered string) string {
	return i.issue(spent.key, answered)
}

func (i *Issuer) issue(key *macKey, answered string) string {
	var raw [size]byte
	binary.BigEndian.PutUint64(raw[:], uint64(i.config.Now().Add(i.config.Lifetime).UnixMilli()))
	rand.Read(raw[idAt:tagAt])
	binary.BigEndian.PutUint64(raw[tagAt:], tag(&raw, answered))
	mac := key.sum(&raw)
	copy(raw[macAt:], mac[:])
	var text [2 * size]byte
	return string(appendUpperHex(text[:0], raw[:]))
}

// Checked is a nonce that passed Check.
type Checked struct {
	key       *macKey
	expiry    time.Time
	spentName string
}

// Check tells whether a nonce could be spent along with clientNonce, which may
// be empty. It spends nothing.
func (i *Issuer) Check(ctx context.Context, text, clientNonce string) (Checked, error) {
	return i.check(ctx, text, clientNonce, 0)
}

// CheckCount is Check for a nonce that serves once for each count, in any
// order. Spend then spends that count alone. Counts start at 1.
func (i *Issuer) CheckCount(ctx context.Context, text string, count uint32) (Checked, error) {
	return i.check(ctx, text, "", count)
}

func (i *Issuer) check(ctx context.Context, text, clientNonce string, count uint32) (Checked, error) {
	var raw [size]byte
	// Only the spelling that was issued passes, as digests cover the text.
	if len(text) != 2*size || strings.ContainsAny(text, "abcdef") {
		return Checked{}, ErrUnknown
	}
	if _, err := hex.Decode(raw[:], []byte(text)); err != nil {
		return Checked{}, ErrUnknown
	}
	key := i.key.Load()
	if key == nil || !key.signed(&raw) {
		// Another replica may have replaced a key that the store lost.
		var err error
		if key, err = i.loadKey(ctx); err != nil {
			return Checked{}, err
		}
		if !key.signed(&raw) {
			return Checked{}, ErrUnknown
		}
	}
	expiry := time.UnixMilli(int64(binary.BigEndian.Uint64(raw[:])))
	if !i.config.Now().Before(expiry) {
		return Checked{}, ErrExpired
	}
	if clientNonce != "" && binary.BigEndian.Uint64(raw[tagAt:]) == tag(&raw, clientNonce) {
		return Checked{}, ErrReflected
	}
	name := append(make([]byte, 0, 64), i.spentPrefix...)
	name = base64.RawURLEncoding.AppendEncode(name, raw[idAt:tagAt])
	if count != 0 {
		name = fmt.Appendf(name, "/%08x", count)
	}
	spentName := string(name)
	switch _, spent, err := i.config.Store.Get(ctx, spentName); {
	case err != nil:
		return Checked{}, fmt.Errorf("looking up a nonce: %w", err)
	case spent:
		return Checked{}, ErrSpent
	}
	return Checked{key: key, expiry: expiry, spentName: spentName}, nil
}

// Spend records the nonce as used. Of all calls for one nonce, on all replicas,
// at most one returns nil.
func (i *Issuer) Spend(ctx context.Context, n Checked) error {
	left := max(n.expiry.Sub(i.config.Now()), 0)
	switch added, err := i.config.Store.Add(ctx, n.spentName, nil, left+clockSkew); {
	case err != nil:
		return fmt.Errorf("spending a nonce: %w", err)
	case !added:
		return ErrSpent
	}
	// The record of an earlier use may have lapsed since Check, or been lost
	// along with the key. So both are confirmed after the write.
	if !i.config.Now().Before(n.expiry) {
		return ErrExpired
	}
	key, err := i.loadKey(ctx)
	if err != nil {
		return err
	}
	if !hmac.Equal(key.stored, n.key.stored) {
		return ErrUnknown
	}
	return nil
}

// tag returns a fingerprint of clientNonce. It needs no key, since the MAC
// covers it, and a collision only refuses.
func tag(raw *[size]byte, clientNonce string) uint64 {
	input := append(make([]byte, 0, 128), raw[:tagAt]...)
	sum := sha256.Sum256(append(input, clientNonce...))
	return binary.BigEndian.Uint64(sum[:])
}

func appendUpperHex(dst, raw []byte) []byte {
	const digits = "0123456789ABCDEF"
	for _, b := range raw {
		dst = append(dst, digits[b>>4], digits[b&15])
	}
	return dst
}
