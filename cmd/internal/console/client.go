package console

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/internal/setup"
)

// The mistakes that a call can make on purpose.
const (
	flawClock    = "clock"
	flawStranger = "stranger"
	flawReindent = "reindent"
)

const samlIssuer = "urn:example"

// A mechanism has the name that --auth gives it.
type mechanism struct {
	Name  string `json:"name"`
	Label string `json:"label"`
	// User and Secret label the fields that it needs.
	User   string   `json:"user,omitempty"`
	Secret string   `json:"secret,omitempty"`
	Flaws  []string `json:"flaws,omitempty"`
	// SOAP says that it needs an envelope.
	SOAP bool `json:"soap"`
}

func mechanisms() []mechanism {
	const user, password = "User", "Password"
	signing := []string{flawReindent, flawStranger, flawClock}
	return []mechanism{
		{Name: "none", Label: "No credentials"},
		{"basic", "SOAP Basic", user, password, nil, true},
		{"digest", "SOAP Digest", user, password, nil, true},
		{"tr064", "TR-064 Digest", user, password, nil, true},
		{"username-text", "UsernameToken, text", user, password, nil, true},
		{"username-digest", "UsernameToken, digest", user, password, []string{flawClock}, true},
		{"saml", "SAML bearer assertion", "Subject", "", []string{flawStranger}, true},
		{"timestamp,sign", "Sign", "", "", signing, true},
		{"timestamp,sign,encrypt", "Sign and encrypt", "", "", signing, true},
		{"http-basic", "HTTP Basic", user, password, nil, false},
		{"http-digest", "HTTP Digest", user, password, nil, false},
		{"bearer", "HTTP Bearer token", "", "Token", nil, false},
	}
}

// client allows cleartext, because nothing leaves the process.
func (c *Console) client(o order, wire http.RoundTripper) (_ http.RoundTripper, err error) {
	known := mechanisms()
	i := slices.IndexFunc(known, func(m mechanism) bool { return m.Name == o.Mechanism })
	switch {
	case i < 0:
		return nil, errors.New("the mechanism is unknown")
	case known[i].User != "" && o.User == "":
		return nil, fmt.Errorf("fill in the %s", strings.ToLower(known[i].User))
	case known[i].Secret != "" && o.Password == "":
		return nil, fmt.Errorf("fill in the %s", strings.ToLower(known[i].Secret))
	case o.Flaw != "" && !slices.Contains(known[i].Flaws, o.Flaw):
		return nil, errors.New("the mechanism can't make this mistake")
	}
	if o.Mechanism == "none" {
		return wire, nil
	}
	send, err := c.describe(o)
	if err != nil {
		return nil, err
	}
	d, err := setup.Render(setup.Map{"send": send})
	if err != nil {
		return nil, err
	}
	modules, wire, err := setup.Build.Client(d, wire)
	if err != nil || len(modules) == 0 {
		return wire, err
	}
	return clientctx.New(clientctx.Config{Base: wire, Provider: authflags.ClientProvider(modules), Logger: slog.New(slog.DiscardHandler)})
}

func (c *Console) describe(o order) (setup.Map, error) {
	settings := setup.Map{"user": o.User, "password": setup.Given{Loaded: o.Password}, "allow-cleartext": true}
	switch o.Mechanism {
	case "digest", "tr064":
		delete(settings, "allow-cleartext")
		return setup.Map{o.Mechanism: settings}, nil
	case "basic", "http-basic", "http-digest":
		return setup.Map{o.Mechanism: settings}, nil
	case "bearer":
		return setup.Map{o.Mechanism: setup.Map{"token": setup.Given{Loaded: strings.TrimSpace(o.Password)}, "allow-cleartext": true}}, nil
	case "username-text", "username-digest":
		settings["request"] = o.Mechanism
	default:
		k, err := c.cfg.Keys()
		if err != nil {
			return nil, err
		}
		if o.Flaw == flawStranger {
			k.Client = c.stranger()
		}
		settings = c.describeSigned(o, k)
	}
	if o.Flaw == flawClock {
		settings["clock-offset"] = -time.Hour
	}
	return setup.Map{"wss": settings}, nil
}

func (c *Console) describeSigned(o order, k Keys) setup.Map {
	key, server := setup.Given{Loaded: k.Client}, setup.Given{Loaded: k.Server}
	if o.Mechanism == "saml" {
		assertion := setup.Map{"issuer": setup.Map{"name": samlIssuer, "key": key}, "subject": o.User, "audiences": c.cfg.Realm}
		return setup.Map{"request": o.Mechanism, "assertion": assertion, "allow-cleartext": true}
	}
	actions := strings.Split(o.Mechanism, ",")
	return setup.Map{
		"request": setup.Map{"actions": actions, "recipient": server}, "response": actions, "key": key, "trust": setup.Map{"pinned": server},
	}
}
