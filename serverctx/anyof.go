package serverctx

import (
	"context"
	"errors"
	"slices"

	"github.com/soapauth/soapauth/internal/auth/verdict"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// AnyOf returns a module that any one of modules can satisfy. Each in turn
// sees the request as it arrived, and one that fails leaves no trace. The first
// to succeed secures the response. If none does, the one whose credentials
// were presented answers; if there were none, the answer has every challenge.
func AnyOf(modules ...wsauth.ServerAuthModule) wsauth.ServerAuthModule {
	return anyOf{slices.Clone(modules)}
}

type anyOf struct{ moduleList }

func (m anyOf) Initialize(cfg wsauth.ModuleConfig) (wsauth.ServerAuth, error) {
	list, err := m.initialize(cfg)
	if err != nil {
		return nil, err
	}
	return &alternativesContext{list, isOptional(cfg.RequestPolicy)}, nil
}

type alternativesContext struct {
	members
	optional bool
}

// attempt is what one alternative made of the request.
type attempt struct {
	member            wsauth.ServerAuth
	status            wsauth.Status
	err, cause        error
	request, response *soap.Message
	httpStatus        int
	subject, service  *wsauth.Subject
	abstained         bool
	http              httpAttempt
}

// The ranks of attempts; the highest gives the outcome.
const (
	rankUnaddressed = iota // no credentials for it, and no challenge
	rankChallenge          // no credentials for it
	rankAnonymous          // the optional policy let the request pass
	rankRefused
	rankBroken // an outage must not read as a wrong password
	rankDecided
)

func (c *alternativesContext) rank(a *attempt) int {
	switch {
	case a.err != nil && !verdict.RefusesRequest(a.err):
		return rankBroken
	case errors.Is(a.err, wsauth.ErrNoCredentials):
		return rankUnaddressed
	case a.err != nil:
		return rankRefused
	case a.status == wsauth.Success && c.optional && !a.subject.Authenticated():
		return rankAnonymous
	case a.status == wsauth.Success, a.status == wsauth.SendSuccess:
		return rankDecided
	case !isSend(a.status), a.response == nil && a.request != nil, errors.Is(a.cause, wsauth.ErrUnavailable):
		return rankBroken
	case !errors.Is(a.cause, wsauth.ErrNoCredentials):
		return rankRefused
	case a.status == wsauth.SendContinue:
		return rankChallenge
	}
	return rankUnaddressed
}

// choice is the state of one exchange.
type choice struct {
	chosen wsauth.ServerAuth
	// unclean is what CleanSubject must reach: the chosen member, or after a
	// panic all that ran.
	unclean members
}

func (c *alternativesContext) ValidateRequest(ctx context.Context, info *wsauth.MessageInfo, client, service *wsauth.Subject) (wsauth.Status, error) {
	arrived, clientBefore, serviceBefore := info.Request, client.Clone(), service.Clone()
	state := &choice{}
	info.SetValue(c, state)
	attempts := make([]*attempt, 0, len(c.members))
	var best *attempt
	fork := forkHTTP(info)
	for i, member := range c.members {
		restore(client, clientBefore)
		restore(service, serviceBefore)
		state.unclean = c.members[:i+1]
		answer := fork.begin(info)
		a := try(ctx, member, arrived, info, client, service)
		a.http = httpAttemptOf(info, answer)
		attempts = append(attempts, a)
		if best == nil || c.rank(a) > c.rank(best) {
			best = a
		}
		if c.rank(best) == rankDecided {
			break
		}
	}
	state.chosen = best.member
	state.unclean = members{best.member}
	var failure error
	for _, a := range attempts {
		if a == best {
			continue
		}
		restore(client, a.subject)
		a.http.restore(info)
		failure = errors.Join(failure, a.member.CleanSubject(context.WithoutCancel(ctx), info, client))
		if c.rank(best) == rankChallenge && c.rank(a) == rankChallenge {
			failure = errors.Join(failure, copyHeaders(best.response, a.response))
		}
		if c.rank(a) <= rankChallenge {
			best.http.addChallenges(a.http)
		}
	}
	restore(client, best.subject)
	restore(service, best.service)
	info.Request, info.Response, info.HTTPStatus, info.Cause = best.request, best.response, best.httpStatus, best.cause
	failure = errors.Join(failure, fork.end(info, best.http))
	if best.abstained {
		noteAbstention(ctx)
	}
	if failure != nil {
		return 0, errors.Join(best.err, failure)
	}
	return best.status, best.err
}

// restore passes over a nil subject, which a caller may give for the service.
func restore(subject, from *wsauth.Subject) {
	if subject != nil {
		subject.Reset(from)
	}
}

func try(ctx context.Context, member wsauth.ServerAuth, arrived *soap.Message, info *wsauth.MessageInfo, client, service *wsauth.Subject) *attempt {
	info.Request, info.Response, info.HTTPStatus, info.Cause = nil, nil, 0, nil
	if arrived != nil {
		info.Request = arrived.Clone()
	}
	ctx, abstention := watchAbstention(ctx)
	status, err := member.ValidateRequest(ctx, info, client, service)
	return &attempt{
		member: member, status: status, err: err, cause: info.Cause,
		request: info.Request, response: info.Response, httpStatus: info.HTTPStatus,
		subject: client.Clone(), service: service.Clone(), abstained: abstention.abstained,
	}
}

func copyHeaders(to, from *soap.Message) error {
	if to == nil || from == nil {
		return nil
	}
	for _, h := range from.Headers() {
		if err := to.AddHeader(h.Element(), soap.HeaderOptions{}); err != nil {
			return err
		}
	}
	return nil
}

func (c *alternativesContext) SecureResponse(ctx context.Context, info *wsauth.MessageInfo, service *wsauth.Subject) (wsauth.Status, error) {
	state, ok := info.Value(c).(*choice)
	if !ok || state.chosen == nil {
		return 0, errors.New("serverctx: SecureResponse needs the MessageInfo that ValidateRequest had")
	}
	return state.chosen.SecureResponse(ctx, info, service)
}

func (c *alternativesContext) CleanSubject(ctx context.Context, info *wsauth.MessageInfo, subject *wsauth.Subject) error {
	if info.LoggingOut { // any member may have issued something on an earlier request
		return c.clean(ctx, info, subject)
	}
	if state, ok := info.Value(c).(*choice); ok {
		return state.unclean.clean(ctx, info, subject)
	}
	return nil
}
