package samlattr

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/base/loopback"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

const resolveTimeout = 10 * time.Second

// A Client is the Resolver that calls an issuer's NewHandler.
type Client struct {
	address string
	http    *http.Client
}

// NewClient returns a client for one address, which is https, or http on
// loopback. The transport, such as one from clientctx.NewTransport, authenticates
// this service. The client follows no redirect, and waits for 10 seconds at most.
func NewClient(address string, transport http.RoundTripper) (*Client, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.User != nil || u.Scheme != "https" && (u.Scheme != "http" || !loopback.IsHost(u.Hostname())) {
		return nil, errors.New("samlattr: the resolver's address must be https, or http on loopback, without a password")
	}
	if transport == nil {
		return nil, errors.New("samlattr: the resolver needs a transport that authenticates this service")
	}
	return &Client{address, &http.Client{
		Transport: transport, Timeout: resolveTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Resolve implements Resolver.
func (c *Client) Resolve(ctx context.Context, handle string) (attribute.Attribute, error) {
	response, err := c.call(ctx, handle)
	if err != nil {
		// Not wrapped: a refusal of our credentials is no verdict on our caller.
		return attribute.Attribute{}, fmt.Errorf("%w: resolving a reference at %s: %s", wsauth.ErrUnavailable, c.address, err.Error())
	}
	el := soap.Child(response, name("Attribute"))
	if el == nil {
		return attribute.Attribute{}, fmt.Errorf("%w: its issuer withholds it", attribute.ErrMissing)
	}
	a := attribute.Attribute{
		Entity: el.SelectAttrValue("Entity", ""), Name: el.SelectAttrValue("Name", ""), Usage: decodeOnward(el.SelectAttrValue(onwardName, "")),
	}
	if expires := el.SelectAttr("Expires"); expires != nil && a.Expires.UnmarshalText([]byte(expires.Value)) != nil {
		return attribute.Attribute{}, fmt.Errorf("%w: %s sent a malformed Expires", wsauth.ErrUnavailable, c.address)
	}
	for _, value := range el.ChildElements() {
		if value.Tag == "Value" && value.NamespaceURI() == Namespace {
			a.Values = append(a.Values, value.Text())
		}
	}
	return a, nil
}

func (c *Client) call(ctx context.Context, handle string) (*etree.Element, error) {
	question := element("Resolve")
	question.SetText(handle)
	message, err := soap.NewMessage(soap.V11, question)
	if err != nil {
		return nil, err
	}
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, c.address, nil)
	if err != nil {
		return nil, err
	}
	message.EncodeRequest(r)
	resp, err := c.http.Do(r)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	answer, err := soap.Reader{}.ReadResponse(resp)
	if err != nil || answer == nil {
		// The error's excerpt could hold values.
		return nil, fmt.Errorf("HTTP %d with no readable envelope", resp.StatusCode)
	}
	defer answer.Close()
	if fault := answer.Fault(); fault != nil {
		return nil, fault
	}
	if response := soap.Child(answer.Body(), name("ResolveResponse")); response != nil {
		return response, nil
	}
	return nil, errors.New("the answer is no ResolveResponse")
}
