package cli

import (
	"cmp"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
)

// followsPolicy reports whether the WSDL chooses the mechanisms.
func (c *call) followsPolicy() bool { return c.wsdl.Name != "" && c.send.Empty() }

// splitArgs takes off the URL, which a WSDL may give instead.
func (c *call) splitArgs(args []string) (endpoint *url.URL, files []string, err error) {
	if c.wsdl.Name != "" && (len(args) == 0 || len(args) == 1 && !contract.IsURL(args[0])) {
		return nil, args, nil
	}
	endpoint, err = c.parseEndpoint(args[0])
	return endpoint, args[1:], err
}

// applyWSDL finds the operation, and returns the request to send and where it goes.
func (c *call) applyWSDL(cmd *cobra.Command, network http.RoundTripper, request *soap.Message, endpoint *url.URL) (*soap.Message, *url.URL, error) {
	described, err := c.loadWSDL(cmd, network, endpoint)
	if err != nil {
		return nil, nil, err
	}
	if described == nil {
		request.SetAction(c.action)
		return request, endpoint, nil
	}
	address := ""
	if endpoint != nil {
		address = endpoint.String()
	}
	if request, err = c.findOperation(cmd, described, request, address); err != nil {
		return nil, nil, err
	}
	request.SetAction(cmp.Or(c.action, c.operation.SOAPAction))
	c.oneWay = c.oneWay || c.operation.OneWay
	if endpoint != nil {
		return request, endpoint, nil
	}
	endpoint, err = url.Parse(c.binding.Address())
	if err != nil || endpoint.Hostname() == "" || endpoint.User != nil || setup.CheckPort(c.binding.Address()) != nil {
		return nil, nil, command.Usagef("the WSDL has no usable address for this binding; give the URL before FILE")
	}
	if described.URL != nil && !contract.SameOrigin(described.URL, endpoint) {
		if holdsSecret(c.header) {
			return nil, nil, command.Usagef("the WSDL would send a secret in --header to another server; if that is right, give its URL: %s", mask.URL(endpoint))
		}
		command.Notef(cmd, "the WSDL sends the call to another server: %s", mask.URL(endpoint))
	}
	return request, endpoint, nil
}

// loadWSDL returns nil without --wsdl. Only the service's own server gets the call's headers.
func (c *call) loadWSDL(cmd *cobra.Command, network http.RoundTripper, endpoint *url.URL) (*contract.Contract, error) {
	if location, err := url.Parse(c.wsdl.Name); err == nil && endpoint != nil && contract.SameOrigin(location, endpoint) {
		network = c.withHeaders(network)
	}
	network, err := c.auth.ForWSDL(&c.send, c.wsdl.Name, endpoint, network)
	if err != nil {
		return nil, err
	}
	described, err := c.wsdl.Load(cmd, network, c.timeout)
	if err == nil && len(c.wsdl.Ignored) > 0 && !c.followsPolicy() {
		return nil, command.Usagef("--ignore-assertion has no effect with --auth, which overrides the policy")
	}
	return described, err
}

// findOperation returns the request, which it writes for --op, and gives the
// binding's version if it came bare.
func (c *call) findOperation(cmd *cobra.Command, described *contract.Contract, request *soap.Message, address string) (_ *soap.Message, err error) {
	if c.op != "" {
		if c.binding, c.operation, err = described.ForName(c.op, address); err != nil {
			return nil, err
		}
		return writeRequest(cmd, described.Schemas(cmd.Context()), c.binding.Version, c.operation, c.values)
	}
	if c.bare != nil {
		version, err := described.VersionFor(request.BodyNames()[0], c.action, address)
		if err != nil {
			return nil, err
		}
		if request, err = envelopeAround(version, c.bare); err != nil {
			return nil, err
		}
	}
	request.SetAction(c.action)
	c.binding, c.operation, err = described.ForCall(request, address)
	return request, err
}
