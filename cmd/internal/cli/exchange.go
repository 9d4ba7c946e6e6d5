package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/auth/peerfault"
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
		return nil, err
	}
	switch result := wss.ResultOf(clientctx.Responder(response)); {
	case result == nil:
	case result.UnauthenticatedFault:
		command.Notef(cmd, "the fault is unauthenticated: anyone on the way may have made it")
	case c.auth.Explain:
		printReport(cmd, result.Explain())
	}
	answer, err := soap.Reader{}.ReadResponse(response)
	if err != nil && response.StatusCode == http.StatusUnauthorized {
		return nil, fmt.Errorf("%w; its challenge is %.200q: check --auth and the credentials", err, response.Header.Get("WWW-Authenticate"))
	}
	if err == nil && answer != nil && !peerfault.In(answer) && response.StatusCode/100 != 2 {
		_ = answer.Close()
		return nil, fmt.Errorf("the server answered HTTP %s, with an envelope that holds no fault", response.Status)
	}
	return answer, err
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

// explainFault points a caller who was challenged to --auth.
func (c *call) explainFault(fault *soap.Fault, response *soap.Message) error {
	for _, header := range response.Headers() {
		name := header.Name()
		if c.send.Empty() && strings.HasSuffix(name.Local, "Challenge") {
			return fmt.Errorf("%w; the server sent a %s: add --auth and --user", fault, name.Local)
		}
	}
	return fault
}
