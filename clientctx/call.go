package clientctx

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

// call takes one request through the client's state diagram (Jakarta
// Authentication, sections 2.1.5.2 and 4.8.5).
type call struct {
	*Transport
	original *http.Request
	request  *soap.Message // as the application made it

	info   wsauth.MessageInfo
	auth   wsauth.ClientAuthContext
	client *wsauth.Subject
	// withheld is set while the application's Body waits for a dialog to end.
	withheld bool
}

func (c *call) run() (*http.Response, error) {
	ctx := c.original.Context()
	if err := c.chooseContext(ctx); err != nil {
		return nil, err
	}
	if c.auth == nil {
		return c.send()
	}
	defer c.cleanSubject(ctx)
	status, err := secureRequest(ctx, c.auth, &c.info, c.client)
	if err != nil {
		return nil, err
	}
	if status == wsauth.Failure {
		return nil, failureOf(&c.info)
	}
	c.withheld = status == wsauth.SendContinue && !slices.Equal(c.info.Request.BodyNames(), c.request.BodyNames())
	// Only a module's SendContinue leads to another leg. A network error or an
	// unreadable answer ends the call, since the request may have run.
	for range c.cfg.MaxRoundTrips {
		response, err := c.send()
		if err != nil {
			return nil, err
		}
		if response, err = c.receive(ctx, response); response != nil || err != nil {
			return response, err
		}
	}
	return nil, &wsauth.AuthError{
		Cause:  fmt.Errorf("%w: the server still challenged after %d", ErrTooManyRoundTrips, c.cfg.MaxRoundTrips),
		Remedy: "check the credentials, and that replicas of the server share their state",
	}
}

func (c *call) chooseContext(ctx context.Context) error {
	config, err := c.authConfig.Get()
	if err != nil {
		return err
	}
	c.client = c.cfg.Subject.Clone()
	c.info = wsauth.MessageInfo{Request: c.request.Clone(), HTTPRequest: c.original.Clone(ctx), Service: c.cfg.Service}
	c.info.Rewind = func(context.Context) error {
		c.info.Request = c.request.Clone()
		return nil
	}
	if names := c.request.BodyNames(); len(names) > 0 {
		c.info.Operation = names[0]
	}
	c.info.OneWay = slices.Contains(c.cfg.OneWay, c.info.Operation)
	id, err := config.AuthContextID(&c.info)
	if err != nil {
		return err
	}
	c.auth, err = config.AuthContext(id)
	return err
}

func (c *call) send() (*http.Response, error) {
	// The base transport may still read one leg's request during the next.
	leg := *c.info.HTTPRequest
	if leg.Header = leg.Header.Clone(); leg.Header == nil {
		leg.Header = http.Header{}
	}
	// Under these spellings, net/http resends a request whose connection broke.
	for _, name := range []string{"Idempotency-Key", "X-Idempotency-Key"} {
		if values, ok := leg.Header[name]; ok {
			delete(leg.Header, name)
			leg.Header[strings.ToLower(name)] = values
		}
	}
	c.info.Request.EncodeRequest(&leg)
	return c.cfg.Base.RoundTrip(&leg)
}

// receive is point 4. It returns neither a response nor an error when the
// dialog goes on.
func (c *call) receive(ctx context.Context, response *http.Response) (*http.Response, error) {
	if response.StatusCode/100 == 3 {
		return c.redirect(response)
	}
	received, err := soap.Reader{Limits: c.cfg.Limits}.ReadResponse(response)
	if err != nil {
		return nil, err
	}
	if received == nil {
		return c.acceptEmpty(response)
	}
	c.withheld = false
	c.info.Response, c.info.HTTPStatus, c.info.Cause = received, response.StatusCode, nil
	service := &wsauth.Subject{}
	status, err := validateResponse(ctx, c.auth, &c.info, c.client, service)
	if status != wsauth.Success {
		_ = received.Close()
		if status == wsauth.Failure {
			err = failureOf(&c.info)
		}
		return nil, err
	}
	if response.Header == nil {
		response.Header = http.Header{}
	}
	body, length := c.info.Response.Encode(response.Header)
	response.Body, response.ContentLength = &messageBody{body, received}, length
	response.Header.Set("Content-Length", strconv.FormatInt(length, 10))
	response.TransferEncoding, response.Uncompressed = nil, false
	response.Request = c.original.WithContext(context.WithValue(ctx, responderKey{}, service))
	return response, nil
}

// acceptEmpty passes on the end of a one-way exchange, which has no response to validate.
func (c *call) acceptEmpty(response *http.Response) (*http.Response, error) {
	if c.withheld {
		return nil, &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: it answered the opening of a dialog with an empty %d", wsauth.ErrRefused, response.StatusCode),
			Remedy: "check that the server uses this mechanism",
		}
	}
	traits := wsauth.TraitsOf(c.auth)
	acknowledged := traits.AcceptsEmpty202 && response.StatusCode == http.StatusAccepted && len(c.cfg.OneWay) == 0
	if !c.info.OneWay && !acknowledged && traits.AuthenticatesResponse {
		return nil, &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: it answered %d with no envelope", wsauth.ErrServerNotAuthenticated, response.StatusCode),
			Remedy: "if the operation is one-way, say so: Config.OneWay",
		}
	}
	return c.withoutBody(response), nil
}

// redirect lets http.Client repeat the call within the origin. Elsewhere it
// would get the credentials; and after a 301, 302 or 303 it would GET an answer
// that no module validates.
func (c *call) redirect(response *http.Response) (*http.Response, error) {
	_ = response.Body.Close()
	from := c.original.URL
	location := response.Header.Get("Location")
	to, err := from.Parse(location)
	if err != nil || location == "" {
		return nil, fmt.Errorf("%w: status %d without a usable Location", ErrRedirect, response.StatusCode)
	}
	repeats := response.StatusCode == http.StatusTemporaryRedirect || response.StatusCode == http.StatusPermanentRedirect
	if !repeats || originOf(to) != originOf(from) {
		return nil, &wsauth.AuthError{
			Cause:  fmt.Errorf("%w: status %d to %.200q", ErrRedirect, response.StatusCode, to.Redacted()),
			Remedy: "if you trust that address, call it directly",
		}
	}
	return c.withoutBody(response), nil
}

func (c *call) withoutBody(response *http.Response) *http.Response {
	response.Body, response.ContentLength, response.Request = http.NoBody, 0, c.original
	response.Header.Del("Content-Length")
	return response
}

func originOf(u *url.URL) [3]string {
	port := "80"
	if u.Scheme == "https" {
		port = "443"
	}
	return [3]string{u.Scheme, strings.ToLower(u.Hostname()), cmp.Or(u.Port(), port)}
}

func (c *call) cleanSubject(ctx context.Context) {
	if err := c.auth.CleanSubject(context.WithoutCancel(ctx), &c.info, c.client); err != nil {
		c.env.Logger.ErrorContext(ctx, "cleaning the subject failed", "cause", err)
	}
}

// messageBody frees the response's attachments when the application is done.
type messageBody struct {
	io.ReadCloser
	message *soap.Message
}

func (b *messageBody) Close() error {
	return errors.Join(b.ReadCloser.Close(), b.message.Close())
}
