package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/probe"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
	"github.com/soapauth/soapauth/internal/base/errtag"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// exchange returns no message for the empty answer to a one-way operation.
func (c *call) exchange(cmd *cobra.Command, client *http.Client, endpoint *url.URL, message *soap.Message) (*soap.Message, error) {
	ctx := cmd.Context()
	if c.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.timeout)
		defer cancel()
	}
	ctx, witness := probe.WithWitness(ctx)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint.String(), nil)
	if err != nil {
		return nil, err
	}
	message.EncodeRequest(request)
	response, err := client.Do(request)
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err // The wrapper only repeats the URL, user name included.
	}
	if err != nil {
		if _, refused := errors.AsType[*wsauth.AuthError](err); refused && c.auth.Explain {
			printReport(cmd, wss.Explain(err))
		}
		return nil, c.advise(err, witness.Answer())
	}
	switch result := wss.ResultOf(clientctx.Responder(response)); {
	case result == nil:
	case result.UnauthenticatedFault:
		command.Notef(cmd, "the fault is unauthenticated: anyone on the way may have made it")
	case c.auth.Explain:
		printReport(cmd, result.Explain())
	}
	answer, err := soap.Reader{}.ReadResponse(response)
	switch {
	case err != nil:
		return nil, c.advise(err, witness.Answer())
	case answer == nil:
	case peerfault.In(answer):
		// explainFault sees only the envelope, so what HTTP says is told here.
		if advice := witness.Answer().HTTPAdvice(c.sent()); advice != "" {
			command.Notef(cmd, "%s", advice)
		}
	case response.StatusCode/100 != 2:
		_ = answer.Close()
		return nil, c.advise(fmt.Errorf("the server answered HTTP %s, with an envelope that holds no fault", response.Status), witness.Answer())
	}
	return answer, nil
}

func (c *call) sent() probe.Sent {
	return probe.Sent{Has: c.send.Has, ByPolicy: c.followsPolicy()}
}

// advise adds to err what the last answer says of the server's demands.
func (c *call) advise(err error, answer probe.Answer) error {
	advice := cmp.Or(answer.HTTPAdvice(c.sent()), answer.SOAPAdvice(c.sent()))
	if advice == "" {
		return err
	}
	if page, ok := errors.AsType[*soap.HTTPError](err); ok && page.StatusCode == http.StatusUnauthorized {
		return fmt.Errorf("the server answered HTTP 401\n  %s", advice)
	}
	// A module's remedy supposes that the mechanism is the right one.
	if refusal, ok := errors.AsType[*wsauth.AuthError](err); ok && answer.WantsOther(c.sent()) {
		err = &wsauth.AuthError{Cause: refusal.Cause, Fault: refusal.Fault}
	}
	return fmt.Errorf("%w\n  %s", err, advice)
}

// explain adds the flag that remedies a failure.
func (c *call) explain(err error) error {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return command.Network(fmt.Errorf("no complete answer within %s; --timeout allows longer", c.timeout))
	case strings.Contains(err.Error(), "set AllowUnsecuredResponse"):
		return fmt.Errorf("%w, which is --response-auth none", err)
	case errors.Is(err, wsauth.ErrInsecureTransport) && c.followsPolicy():
		return fmt.Errorf("%w; --allow-cleartext waives that, unless the policy itself demands HTTPS", err)
	case errors.Is(err, wsauth.ErrInsecureTransport):
		return fmt.Errorf("%w: the password or token would travel in the clear; use https, a SOAP digest, or --allow-cleartext", wsauth.ErrInsecureTransport)
	}
	return explainTLS(err, c.tls)
}

// explainFault names the mechanism that a fault asks for.
func (c *call) explainFault(fault *soap.Fault, response *soap.Message) error {
	// A second line of the server's would pass for our advice.
	oneLine := errors.New(strings.Join(strings.Fields(fault.Error()), " "))
	return c.advise(errtag.With(oneLine, fault), probe.AnswerIn(response))
}
