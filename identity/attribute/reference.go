package attribute

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/soapauth/soapauth/wsauth"
)

const (
	handleVersion = "1."
	keyBytes      = 32
)

// A Reference stands for an attribute without revealing it.
type Reference struct {
	Name string
	// Handle is opaque text for the issuing service's Resolve. It is no address.
	Handle string
}

// grant is what a handle seals. Its names are bytes, which JSON leaves as they are.
type grant struct {
	Entity, Name, Audience []byte
	Expires                time.Time
	// Issuer is the entity's, or nil if that is not known.
	Issuer *string `json:",omitempty"`
}

// scope is where the grant's attribute is looked up: without a caller, and with
// the entity's issuer as it was when the reference was made.
func (g grant) scope(ctx context.Context) context.Context {
	return context.WithValue(wsauth.WithCaller(ctx, &wsauth.Subject{}), entityKey(g.Entity), g.Issuer)
}

func newSealer(secret []byte, issuer string) (cipher.AEAD, error) {
	if secret == nil {
		secret = make([]byte, keyBytes)
		_, _ = rand.Read(secret) // never fails
	}
	if len(secret) < keyBytes {
		return nil, errors.New("ReferenceKey needs at least 32 bytes")
	}
	key, err := hkdf.Key(sha256.New, secret, nil, "soapauth attribute reference "+handleVersion+issuer, keyBytes)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// Refer is Disclose by reference. What is bound to the caller or exported ends
// with the request, and so counts as missing here.
func (s *Service) Refer(ctx context.Context, entity, audience string, names ...string) ([]Reference, error) {
	g := grant{Entity: []byte(entity), Audience: []byte(audience)}
	if issuer, known := issuerOf(ctx, entity); known {
		g.Issuer = &issuer
	}
	released, err := s.release(ctx, g.scope(ctx), Event{Outcome: Referred, Entity: entity, Audience: audience}, names)
	if err != nil {
		return nil, err
	}
	var references []Reference
	for _, a := range released {
		g.Name = []byte(a.Name)
		g.Expires = s.config.Now().Add(s.config.ReferenceLifetime)
		plain, err := json.Marshal(g)
		if err != nil {
			return nil, named(a.Name, err)
		}
		sealed := s.sealer.Seal(nil, nil, plain, nil)
		references = append(references, Reference{a.Name, handleVersion + base64.RawURLEncoding.EncodeToString(sealed)})
	}
	return references, nil
}

// Resolve discloses the present values behind a handle from Refer. The audience
// is the authenticated name of the service that asks, and must be the one that
// the reference was issued to. Consent and usage are checked anew.
func (s *Service) Resolve(ctx context.Context, audience, handle string) (a Attribute, err error) {
	e := Event{Outcome: Disclosed, Audience: audience}
	g, ours := s.open(handle)
	if ours {
		e.Entity, e.Attributes = string(g.Entity), []string{string(g.Name)}
	}
	switch {
	case !ours:
		e.Cause = fmt.Errorf("%w: this service did not issue it; replicas must share ReferenceKey", ErrReference)
	case string(g.Audience) != audience:
		e.Cause = fmt.Errorf("%w: it was issued to %q", ErrReference, g.Audience)
	case !s.config.Now().Before(g.Expires):
		e.Cause = fmt.Errorf("%w: it has expired", ErrReference)
	default:
		a, e.Cause = s.forAudience(g.scope(ctx), e.Entity, audience, string(g.Name))
	}
	s.audit(ctx, e, Withheld)
	return a, e.Cause
}

func (s *Service) open(handle string) (g grant, ours bool) {
	encoded, known := strings.CutPrefix(handle, handleVersion)
	sealed, err := base64.RawURLEncoding.DecodeString(encoded)
	if !known || err != nil {
		return g, false
	}
	plain, err := s.sealer.Open(nil, nil, sealed, nil)
	ours = err == nil && json.Unmarshal(plain, &g) == nil
	return g, ours
}
