package digest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/authheader"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// ValidateResponse follows section 6.
func (c *clientAuth) ValidateResponse(ctx context.Context, info *wsauth.MessageInfo, _, _ *wsauth.Subject) (wsauth.Status, error) {
	if c.policy == nil || info.Response == nil {
		return wsauth.Success, nil
	}
	x := c.exchange(info)
	got, err := c.choose(authheader.Take(info.Response, challengeEntry, nextEntry))
	if err == nil && got.refuses() {
		if fault := peerfault.Read(info.Response); fault != nil && !c.dialect.isActionFault(fault) {
			return wsauth.SendContinue, c.resend(ctx, info, x, &got, fault)
		}
	}
	if err == nil {
		err = c.checkResult(x, &got)
	} else if c.demandsProof {
		err = fmt.Errorf("%w: %w", wsauth.ErrServerNotAuthenticated, err)
	}
	if err != nil {
		return 0, withheld(err, info.Response, &got)
	}
	if o := c.offerOf(x, &got); o.nonce != "" && o.nonce != x.sent.nonce && o.user != "" && c.accepts(&got) {
		c.pool.put(endpointOf(info.HTTPRequest), o)
	}
	return wsauth.Success, nil
}

// withheld returns the error for a response that the application does not get.
// A server that fails, or has no Digest, can't prove its fault, so the fault
// comes first: it is what happened, although anyone may have sent it.
func withheld(cause error, response *soap.Message, got *challenge) error {
	fault := peerfault.Read(response)
	refusal := &wsauth.AuthError{Cause: cause, Fault: fault}
	if fault == nil || got.serverAuth != "" || errors.Is(cause, wsauth.ErrMalformed) {
		return refusal
	}
	what := fmt.Errorf("the server sent the unauthenticated %.300q", fault.Error())
	if len(authheader.Take(response, "BasicChallenge")) > 0 {
		what = fmt.Errorf("%w: it asks for Basic, and offers no Digest", wsauth.ErrRefused)
		refusal.Remedy = "check the address; Basic would show the server the password"
	}
	refusal.Cause = errtag.With(what, cause)
	return refusal
}

// choose returns the entry to go by, or zero if there is none. A server with
// alternatives may send several Challenges, but a NextChallenge stands alone.
func (c *clientAuth) choose(entries []*soap.Header) (chosen challenge, err error) {
	const mostEntries = 16 // reading one costs as much as all the namespaces in scope
	if len(entries) > mostEntries {
		return challenge{}, fmt.Errorf("%w: the response has more than %d challenges", wsauth.ErrMalformed, mostEntries)
	}
	for i, entry := range entries {
		got, err := readChallenge(entry)
		if err != nil {
			return challenge{}, err
		}
		if len(entries) > 1 && (got.name.Local == nextEntry || !got.refuses()) {
			return challenge{}, fmt.Errorf("%w: the response has challenges that contradict each other", wsauth.ErrMalformed)
		}
		if i == 0 || !c.accepts(&chosen) && c.accepts(&got) {
			chosen = got
		}
	}
	return chosen, nil
}

func (c *clientAuth) accepts(got *challenge) bool {
	return slices.Contains(c.algorithms, got.algorithm) && c.acceptsRealm(got.realm)
}

func (c *clientAuth) acceptsRealm(realm string) bool {
	return c.realm == "" || realm == "" || realm == c.realm
}

func (c *clientAuth) offerOf(x *exchange, got *challenge) offer {
	return offer{
		nonce:     got.nonce,
		realm:     cmp.Or(got.realm, x.sent.realm, c.realm),
		namespace: cmp.Or(c.namespace, got.name.Space),
		algorithm: got.algorithm,
		user:      x.sent.user,
	}
}

// checkResult judges a response that may come from the service.
func (c *clientAuth) checkResult(x *exchange, got *challenge) error {
	if !c.demandsProof && (x.sent.clientNonce == "" || got.serverAuth == "") {
		return nil
	}
	var flaw string
	switch {
	case x.sent.name.Local != clientAuthEntry:
		// Anyone can relay the proof that a server gives for an InitChallenge.
		flaw = "it answered without a challenge"
	case got.name.Local != nextEntry || !hasStatus(got.status, statusAuthenticated) || got.serverAuth == "":
		flaw = "the response has no ServerAuth"
	default:
		if flaw = x.flawInProof(got); flaw == "" {
			return nil
		}
	}
	return fmt.Errorf("%w: %s", wsauth.ErrServerNotAuthenticated, flaw)
}

// flawInProof returns what is wrong with a ServerAuth, or "".
func (x *exchange) flawInProof(got *challenge) string {
	if got.nonce == x.sent.nonce {
		return "it repeated the nonce, over which ServerAuth is the client's own Auth"
	}
	if got.clientNonce != x.sent.clientNonce {
		return "it answered another ClientNonce"
	}
	if _, ok := x.prover.match(parseSum(got.serverAuth), got.nonce, x.sent.clientNonce); !ok {
		return "its ServerAuth does not fit the password"
	}
	return ""
}

// resend readies the request to answer a challenge, or says why the call ends.
func (c *clientAuth) resend(ctx context.Context, info *wsauth.MessageInfo, x *exchange, got *challenge, fault *soap.Fault) error {
	o := c.offerOf(x, got)
	refused := func(remedy string) error {
		return &wsauth.AuthError{Cause: &RefusedError{Status: got.status, Realm: o.realm}, Remedy: remedy, Fault: fault}
	}
	if x.sent.name.Local == initEntry && x.sent.clientNonce != "" && got.serverAuth != "" {
		if flaw := x.flawInProof(got); flaw != "" {
			// The two sides hold different passwords; which is right is unknown.
			cause := fmt.Errorf("%w: %s (%w)", wsauth.ErrServerNotAuthenticated, flaw, &RefusedError{Status: got.status, Realm: o.realm})
			return &wsauth.AuthError{Cause: cause, Remedy: "check the password and the server's address", Fault: fault}
		}
	}
	supported := slices.Contains(c.algorithms, o.algorithm)
	switch {
	case !c.acceptsRealm(got.realm):
		return refused(fmt.Sprintf("the client answers only for the realm %q", c.realm))
	case !supported && (x.proposedAlgorithm || hasStatus(got.status, statusUnsupportedDigest) && x.sent.algorithm == c.algorithms[0]):
		return refused(fmt.Sprintf("the server asks for %.100q, which is not among the client's Algorithms", o.algorithm))
	case x.answersChallenge && !x.retriedExpired && hasStatus(got.status, statusExpiredNonce):
		x.retriedExpired = true
	case x.answersChallenge:
		// A nonce from the pool may have been stale, which a router does not
		// tell from a wrong password. This nonce was fresh, so the password is wrong.
		return refused("check the user name and password")
	}
	if err := authheader.Rewind(ctx, info); err != nil {
		return err
	}
	if !supported {
		x.proposedAlgorithm, x.answersChallenge = true, false
		return c.solicit(ctx, info, x, o.namespace, o.realm)
	}
	if o.user == "" || o.realm != x.sent.realm {
		var err error
		if o.user, err = c.credentials.NameFor(ctx, o.realm); err != nil {
			return err
		}
	}
	x.answersChallenge = true
	return c.answer(ctx, info, x, o)
}
