package wss

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
)

// sender secures one message.
type sender struct {
	*endpoint
	message        envelope.Message // a clone, until all has gone well
	user, password string
	assertion      *givenAssertion
	encrypts       bool
	recipient      *x509.Certificate
	confirmed      [][]byte

	items      []*item
	bodyAttrs  []byte // give the Body the id under which it was signed
	bodyID     string
	signatures [][]byte // their values
	// encryptedEntries are the indexes of the header entries that are ciphertext
	// now, each with the name that it had.
	encryptedEntries map[int]envelope.Name

	random string
	ids    int
}

// item is a child of the Security header. Its XML is self-contained.
type item struct {
	id                     string
	xml                    []byte
	sign, endorse, encrypt bool
	// referent is the token that a SecurityTokenReference names, to be signed in its place.
	referent []byte
	rank     rank
}

// A rank moves an item from the order in which it was added.
type rank int

const (
	leading rank = iota - 1 // a Timestamp in the clear, which some receivers need first
	inOrder
	afterSignatures
	trailing
)

func (e *endpoint) newSender(m *soap.Message) *sender {
	var random [12]byte
	_, _ = rand.Read(random[:]) // never fails
	return &sender{
		endpoint: e, message: envelope.Message(*m), random: hex.EncodeToString(random[:]),
		encrypts: e.sends.encrypt, recipient: e.send.Recipient,
	}
}

func (s *sender) newID(kind string) string {
	s.ids++
	return kind + "-" + s.random + "-" + strconv.Itoa(s.ids)
}

// secure changes m only if it succeeds.
func (s *sender) secure(ctx context.Context, m *soap.Message) error {
	if err := s.makeRoom(); err != nil {
		return err
	}
	s.addTokens(s.Now())
	if s.encrypts && s.sends.encryptFirst {
		if err := s.encrypt(); err != nil {
			return err
		}
	}
	if err := s.sign(ctx); err != nil {
		return err
	}
	if s.encrypts && !s.sends.encryptFirst {
		if err := s.encrypt(); err != nil {
			return err
		}
	}
	if err := s.finish(); err != nil {
		return err
	}
	*m = soap.Message(s.message)
	return nil
}

// makeRoom keeps to one Security header for a role (SOAP Message Security §5),
// and brings binary content within reach of signatures and encryption.
func (s *sender) makeRoom() error {
	taken := func(h *envelope.Header) bool {
		return isSecurity(h) && (h.Role() == s.send.Role || s.send.Role == "" && isOurSecurity(h))
	}
	if s.outgoing == responses {
		s.message.RemoveHeaders(taken)
	} else if slices.ContainsFunc(s.message.Headers(), taken) {
		return errors.New("the message already has a Security header: remove it, and list all actions in one wss.Client")
	}
	if s.sends.sign || s.sends.endorse || s.encrypts {
		return inlineXOP(&s.message)
	}
	return nil
}

func (s *sender) addTokens(now time.Time) {
	signed, endorsed, encrypted := s.send.Signed, s.send.Endorsed, s.send.Encrypted
	if s.sends.timestamp {
		id := s.newID("TS")
		xml := join(`<wsu:Timestamp`+declareWSU+` wsu:Id="`, id, `"><wsu:Created>`, formatTime(now),
			`</wsu:Created><wsu:Expires>`, formatTime(now.Add(s.send.Lifetime)), `</wsu:Expires></wsu:Timestamp>`)
		it := &item{id: id, xml: xml, sign: signed.Timestamp, endorse: endorsed.Timestamp, encrypt: encrypted.Timestamp, rank: leading}
		if s.send.Layout == TimestampLast {
			it.rank = trailing
		}
		s.items = append(s.items, it)
	}
	if s.sends.username() {
		id := s.newID("UT")
		s.items = append(s.items, &item{
			id: id, xml: s.usernameToken(id, now), sign: signed.UsernameToken, endorse: endorsed.UsernameToken, encrypt: encrypted.UsernameToken,
		})
	}
	if s.sends.saml {
		s.addAssertion()
	}
	if !s.send.SignatureConfirmation {
		return
	}
	// One with no Value confirms that the request had no signature (§8.5.1).
	values := []string{""}
	if len(s.confirmed) > 0 {
		values = nil
	}
	for _, value := range s.confirmed {
		values = append(values, ` Value="`+base64.StdEncoding.EncodeToString(value)+`"`)
	}
	for _, value := range values {
		id := s.newID("SC")
		xml := join(`<wsse11:SignatureConfirmation`+declareWSSE11+declareWSU+` wsu:Id="`, id, `"`, value, `/>`)
		s.items = append(s.items, &item{id: id, xml: xml, sign: true, encrypt: encrypted.Signature})
	}
}

func (s *sender) finish() error {
	if len(s.items) == 0 {
		return nil
	}
	if s.bodyAttrs != nil {
		if err := s.message.AddBodyAttributes(s.bodyAttrs); err != nil {
			return err
		}
	}
	start := `<wsse:Security` + declareWSSE + `>`
	if s.sends.saml { // the STR transform would sign a default namespace that the assertion inherits
		start = `<wsse:Security` + declareWSSE + ` xmlns="">`
	}
	pieces := append(make([][]byte, 0, len(s.items)+2), []byte(start))
	slices.SortStableFunc(s.items, func(a, b *item) int { return cmp.Compare(a.rank, b.rank) })
	for _, it := range s.items {
		pieces = append(pieces, it.xml)
	}
	xml := slices.Concat(append(pieces, []byte(`</wsse:Security>`))...)
	return s.message.AddHeader(xml, envelope.Options{MustUnderstand: !s.send.OmitMustUnderstand, Role: s.send.Role})
}

// join concatenates pieces of XML, which are already escaped.
func join(pieces ...string) []byte {
	size := 0
	for _, piece := range pieces {
		size += len(piece)
	}
	b := make([]byte, 0, size)
	for _, piece := range pieces {
		b = append(b, piece...)
	}
	return b
}
