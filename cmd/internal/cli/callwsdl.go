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

// applyWSDL finds the request's operation, and returns where the call goes.
func (c *call) applyWSDL(cmd *cobra.Command, network http.RoundTripper, request *soap.Message, endpoint *url.URL) (*url.URL, error) {
	network, err := c.auth.ForWSDL(&c.send, c.wsdl.Name, endpoint, network)
	if err != nil {
		return nil, err
	}
	wsdl, err := c.wsdl.Load(cmd, network, c.timeout)
	if wsdl == nil {
		return endpoint, err
	}
	if len(c.wsdl.Ignored) > 0 && !c.followsPolicy() {
		return nil, command.Usagef("--ignore-assertion has no effect with --auth, which overrides the policy")
	}
	address := ""
	if endpoint != nil {
		address = endpoint.String()
	}
	if c.binding, c.operation, err = wsdl.ForCall(request, address); err != nil {
		return nil, err
	}
	request.SetAction(cmp.Or(c.action, c.operation.SOAPAction))
	c.oneWay = c.oneWay || c.operation.OneWay
	if endpoint != nil {
		return endpoint, nil
	}
	endpoint, err = url.Parse(c.binding.Address())
	if err != nil || endpoint.Hostname() == "" || endpoint.User != nil || setup.CheckPort(c.binding.Address()) != nil {
		return nil, command.Usagef("the WSDL has no usable address for this binding; give the URL before FILE")
	}
	if wsdl.URL != nil && !contract.SameOrigin(wsdl.URL, endpoint) {
		command.Notef(cmd, "the WSDL sends the call to another server: %s", mask.URL(endpoint))
	}
	return endpoint, nil
}
