package digest

import (
	"cmp"
	"context"
	"crypto/rand"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

type clientAuth struct {
	credentials      *authheader.Credentials
	realm, namespace string
	algorithms       []Algorithm
	dialect          Dialect
	secretCase       HexCase
	policy           *wsauth.MessagePolicy
	// opens is set if a request without a nonce carries an InitChallenge.
	opens bool
	// asksProof puts a ClientNonce in each ClientAuth, and asksEarly in each InitChallenge.
	asksProof, asksEarly bool
	// demandsProof is set if a response without a ServerAuth is refused.
	demandsProof bool

	pool pool
}

// exchange is the state of one call.
type exchange struct {
	// sent is the entry of the latest request, or zero; prover goes with it.
	sent   credentials
	prover prover
	// answersChallenge is set if the nonce of sent came in this call, and not from the pool.
	answersChallenge bool
	// A call proposes another algorithm at most once, and retries at most once for an expired nonce.
	proposedAlgorithm, retriedExpired bool
}

func (c *clientAuth) exchange(info *wsauth.MessageInfo) *exchange {
	x, _ := info.Value(c).(*exchange)
	if x == nil {
		x = &exchange{}
		info.SetValue(c, x)
	}
	return x
}

func (c *clientAuth) Traits() wsauth.Traits {
	return wsauth.Traits{Headers: authheader.Names(challengeEntry, nextEntry), AuthenticatesResponse: c.demandsProof}
}

func (c *clientAuth) SecureRequest(ctx context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
	if c.policy == nil {
		return wsauth.SendSuccess, nil
	}
	x := c.exchange(info)
	x.sent, x.answersChallenge = credentials{}, false
	// An optional policy lets the request go without (Jakarta Authentication 4.8.5).
	if err := c.begin(ctx, info, x); err != nil && (!c.policy.Optional || c.demandsProof) {
		return 0, err
	}
	// Even an InitChallenge is sent with the real Body, since a router may run it at once.
	return wsauth.SendSuccess, nil
}

func (c *clientAuth) begin(ctx context.Context, info *wsauth.MessageInfo, x *exchange) error {
	at := endpointOf(info.HTTPRequest)
	realm, pooled := c.pool.realm(at)
	if pooled {
		user, err := c.credentials.NameFor(ctx, realm)
		if err != nil {
			return err
		}
		if o, ok := c.pool.take(at, user, realm); ok {
			return c.answer(ctx, info, x, o)
		}
	}
	if !c.opens {
		return nil
	}
	return c.solicit(ctx, info, x, cmp.Or(c.namespace, c.dialect.namespace()), c.realm)
}

// solicit adds an InitChallenge. The realm may be unknown.
func (c *clientAuth) solicit(ctx context.Context, info *wsauth.MessageInfo, x *exchange, namespace, realm string) error {
	user, err := c.credentials.NameFor(ctx, realm)
	if err != nil {
		return err
	}
	entry := credentials{name: soap.QName{Space: namespace, Local: initEntry}, algorithm: c.algorithms[0], user: user, realm: realm}
	if c.asksEarly && realm != "" {
		if err := c.prepare(ctx, x, &entry); err != nil {
			return err
		}
	}
	return x.send(info, entry)
}

// answer adds a ClientAuth.
func (c *clientAuth) answer(ctx context.Context, info *wsauth.MessageInfo, x *exchange, o offer) error {
	entry := credentials{name: soap.QName{Space: o.namespace, Local: clientAuthEntry}, algorithm: o.algorithm, user: o.user, realm: o.realm, nonce: o.nonce}
	if err := c.prepare(ctx, x, &entry); err != nil {
		return err
	}
	entry.auth = x.prover.prove(entry.nonce, entry.clientNonce).hex(c.dialect.hexCase())
	return x.send(info, entry)
}

// prepare derives the secret, and gives the entry a ClientNonce of its own: no
// digest that another request carried can then pass for this one's ServerAuth.
func (c *clientAuth) prepare(ctx context.Context, x *exchange, entry *credentials) error {
	password, err := c.credentials.PasswordFor(ctx, entry.user, entry.realm)
	if err != nil {
		return err
	}
	x.prover = newProver(entry.algorithm, c.secretCase, entry.user, entry.realm, password)
	if c.asksProof {
		var random [16]byte
		rand.Read(random[:])
		entry.clientNonce = sumOf(random[:]).hex(UpperCase)
	}
	return nil
}

func (x *exchange) send(info *wsauth.MessageInfo, entry credentials) error {
	authheader.Take(info.Request, clientAuthEntry, initEntry)
	if err := entry.addTo(info.Request); err != nil {
		return err
	}
	x.sent = entry
	return nil
}

// CleanSubject forgets the secret.
func (c *clientAuth) CleanSubject(_ context.Context, info *wsauth.MessageInfo, _ *wsauth.Subject) error {
	if x, _ := info.Value(c).(*exchange); x != nil {
		*x = exchange{}
	}
	return nil
}
