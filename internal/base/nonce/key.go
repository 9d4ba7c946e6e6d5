package nonce

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"hash"
	"sync"
)

const keySize = 32

// macKey is the store's key, bound to one mechanism and realm.
type macKey struct {
	stored []byte
	macs   sync.Pool
}

// macState keeps the buffers beside the hash, to spare allocations.
type macState struct {
	hash   hash.Hash
	input  [macAt]byte
	output [sha256.Size]byte
}

func newMACKey(stored []byte, mechanism, realm string) *macKey {
	derive := hmac.New(sha256.New, stored)
	derive.Write([]byte(mechanism + "\x00" + realm))
	bound := derive.Sum(nil)
	key := &macKey{stored: stored}
	key.macs.New = func() any { return &macState{hash: hmac.New(sha256.New, bound)} }
	return key
}

func (k *macKey) sum(raw *[size]byte) (mac [size - macAt]byte) {
	s := k.macs.Get().(*macState)
	defer k.macs.Put(s)
	copy(s.input[:], raw[:])
	s.hash.Reset()
	s.hash.Write(s.input[:])
	copy(mac[:], s.hash.Sum(s.output[:0]))
	return mac
}

func (k *macKey) signed(raw *[size]byte) bool {
	mac := k.sum(raw)
	return hmac.Equal(mac[:], raw[macAt:])
}

// loadKey returns the store's key. A store without one gets a new key, never
// the one that it lost: that would revive the nonces that it forgot were spent.
func (i *Issuer) loadKey(ctx context.Context) (*macKey, error) {
	store := i.config.Store
	stored, found, err := store.Get(ctx, i.keyName)
	if err == nil && !found {
		fresh := make([]byte, keySize)
		rand.Read(fresh)
		if _, err = store.Add(ctx, i.keyName, fresh, 0); err == nil {
			stored, _, err = store.Get(ctx, i.keyName)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("loading the nonce key: %w", err)
	}
	if len(stored) != keySize {
		return nil, fmt.Errorf("the state entry %q holds no key of %d bytes", i.keyName, keySize)
	}
	key := i.key.Load()
	if key == nil || !hmac.Equal(key.stored, stored) {
		key = newMACKey(stored, i.config.Mechanism, i.config.Realm)
		i.key.Store(key)
	}
	return key, nil
}
