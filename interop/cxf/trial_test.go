//go:build interop

package cxf_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/soapauth/soapauth/soap/wsdl"
)

// A leg is one client's call to one server.
type leg struct {
	err  error
	wire exchange
}

// A trial is one request on each leg: from CXF to itself, from us to CXF, and
// from CXF to us. The last two are run only if we support the binding.
type trial struct{ itself, to, from leg }

// requestFor has the child that the XPaths of CXF's policies select.
func requestFor(op *wsdl.Operation, content string) message {
	name := op.Element
	return message{Payload: fmt.Sprintf(`<p:%s xmlns:p="%s"><numberToDouble>%s</numberToDouble></p:%[1]s>`, name.Local, name.Space, content)}
}

func (s stage) try(t *testing.T, c contract, op *wsdl.Operation, request message) trial {
	t.Helper()
	check := func(answer message, err error) error {
		if err != nil || op.OneWay {
			return err
		}
		if content(answer) != content(request) || answer.Header != request.Header || !strings.Contains(answer.Payload, op.Element.Local+"Response") {
			return fmt.Errorf("the answer is no echo: %+v", answer)
		}
		return nil
	}
	var result trial
	var assertion string
	address, err := s.Serve(t, c.port, c.scheme)
	if err != nil {
		result.itself.err = fmt.Errorf("CXF does not serve it: %w", err)
		result.to.err = result.itself.err
	} else {
		err = check(s.Call(t, c.port, address, op.Name, request))
		// Our client presents the assertion that CXF's got for this policy.
		assertion, result.itself.err = s.afterCall(t, err)
		if c.supported() {
			err = check(s.ourCall(t, c, address, assertion, op, request, &result.to.wire))
			_, result.to.err = s.afterCall(t, err)
		}
	}
	if c.supported() {
		result.from.err = check(s.callOurs(t, c, op, request, &result.from.wire))
	}
	return result
}

// afterCall returns the assertion that CXF's server accepted, and the cause if the call failed.
func (s stage) afterCall(t *testing.T, clientErr error) (assertion string, err error) {
	t.Helper()
	refusal, assertion := s.Seen(t)
	if refusal != "" && clientErr != nil {
		return assertion, fmt.Errorf("CXF's server says %q, and the client: %w", refusal, clientErr)
	}
	if refusal != "" { // The client of a one-way call is not told.
		return assertion, fmt.Errorf("CXF's server says %q", refusal)
	}
	return assertion, clientErr
}
