// Package renewal is the story: a patient asks her provider's portal to renew a
// prescription, the portal asks her physician's practice, and the physician approves.
package renewal

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/basic"
)

// The services' names, as issuers and audiences.
const (
	portalName   = "urn:example:portal"
	practiceName = "urn:example:practice"
)

// Play tells the story twice, with attributes sent by value and by reference.
func Play(ctx context.Context, out io.Writer) error {
	s := stage{out: out, password: rand.Text()}
	s.portalKey, s.practiceKey = testpki.SelfSigned("portal", testpki.RSA(2048)), testpki.SelfSigned("practice", testpki.ECDSA())
	s.say("By value")
	if err := s.play(ctx); err != nil {
		return err
	}
	s.byReference = true
	s.say("By reference")
	return s.play(ctx)
}

// A stage holds what the two services are set up with. Its keys are throwaway
// ones; a deployment uses keys.Load.
type stage struct {
	out                    io.Writer
	password               string
	portalKey, practiceKey *testpki.Identity
	portalURL, practiceURL string
	byReference            bool
}

func (s stage) play(ctx context.Context) error {
	portalRoutes, practiceRoutes := http.NewServeMux(), http.NewServeMux()
	portalServer, practiceServer := httptest.NewServer(portalRoutes), httptest.NewServer(practiceRoutes)
	defer portalServer.Close()
	defer practiceServer.Close()
	s.portalURL, s.practiceURL = portalServer.URL, practiceServer.URL
	if err := errors.Join(s.servePortal(ctx, portalRoutes), s.servePractice(ctx, practiceRoutes)); err != nil {
		return err
	}
	for _, step := range []struct{ user, address, operation, text string }{
		{"sally", s.portalURL, "Renew", ""},
		{"locum", s.practiceURL, "Approve", "P-1001"}, // not her physician
		{"physician", s.practiceURL, "Approve", "P-1001"},
		{"lapsed", s.portalURL, "Renew", ""}, // whose prescription has expired
	} {
		s.say("  %s calls %s", step.user, step.operation)
		transport, err := clientctx.NewTransport(nil, &basic.Client{User: step.user, Password: s.password})
		if err != nil {
			return err
		}
		answer, err := call(ctx, transport, step.address, step.operation, step.text)
		if fault, refused := errors.AsType[*soap.Fault](err); refused {
			answer = fault.Reason
		} else if err != nil {
			return err
		}
		s.say("    => %s", answer)
	}
	return nil
}

func (s stage) say(format string, args ...any) { _, _ = fmt.Fprintf(s.out, format+"\n", args...) }

// audit prints a service's audit trail.
func (s stage) audit(service string) func(context.Context, attribute.Event) {
	return func(_ context.Context, e attribute.Event) {
		what := strings.Join(e.Attributes, ", ")
		if e.Rule != "" {
			what = e.Target.Operation.Local
		}
		if e.Cause != nil {
			what += " (" + e.Cause.Error() + ")"
		}
		s.say("    %s: %s %s", service, e.Outcome, what)
	}
}

func (s stage) users(first, second string) (identity.Store, error) {
	return identity.NewMemory(identity.User{Name: first, Password: s.password}, identity.User{Name: second, Password: s.password})
}

func create(ctx context.Context, service *attribute.Service, records ...attribute.Attribute) (err error) {
	for _, a := range records {
		err = errors.Join(err, service.Create(ctx, a))
	}
	return err
}
