package sample

import (
	"context"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// A Fact is one line of a Report.
type Fact struct {
	Topic string `json:"topic"`
	Value string `json:"value"`
}

// A Report says how a message is secured, and how to do the same. All of its text is fit to print.
type Report struct {
	Facts []Fact `json:"facts"`
	// Flags are the arguments for secure, and Credentials stand for those that the user adds.
	Flags       []string `json:"flags"`
	Credentials []string `json:"credentials"`
	// Command is a call if secure can't add all that the message has. It, YAML
	// and Go are empty if the message has nothing that we send.
	Command      string   `json:"command"`
	YAML         string   `json:"yaml"`
	Go           string   `json:"go"`
	Unreproduced []string `json:"unreproduced"`
	Notes        []string `json:"notes"`
}

// Report describes the sample.
func (s *Sample) Report(ctx context.Context) (Report, error) {
	r := Report{Flags: []string{}, Credentials: s.credentials(), Unreproduced: s.shortfalls(ctx), Notes: append([]string{Unverified}, s.notes...)}
	for _, f := range s.facts {
		if !f.isUsual() {
			r.Facts = append(r.Facts, Fact{show(f.topic), list(f.shownItems())})
		}
	}
	actions := setup.Map{"": s.send.Actions}.Words("")
	if s.usesWSS() {
		r.Flags = s.flags(actions)
	}
	words := slices.Concat([]string{"soapauth", "secure"}, r.Flags, r.Credentials, []string{"request.xml"})
	switch others := strings.Fields(s.httpAuth + " " + s.soapAuth); {
	case len(others) > 0:
		words = slices.Concat([]string{"soapauth", "call"}, s.flags(append(others, actions...)), s.callFlags(), r.Credentials, []string{"https://HOST/PATH", "request.xml"})
	case !s.usesWSS():
		r.Notes = append(r.Notes, "The message has no security that soapauth could add. A TLS client certificate would not show in it.")
		return r, nil
	}
	for i, word := range words {
		words[i] = command.Quote(word)
	}
	r.Command = strings.Join(words, " ")
	var err error
	if r.YAML, err = s.yaml(); err != nil {
		return Report{}, err
	}
	r.Go, err = s.goCode()
	return r, err
}

func (s *Sample) flags(mechanisms []string) []string {
	flags := []string{"--auth", strings.Join(mechanisms, ",")}
	if !s.usesWSS() {
		return flags
	}
	settings := setup.Send.Describe(s.send)
	delete(settings, "actions")
	for _, assignment := range settings.Assignments() {
		key, value, _ := strings.Cut(assignment, "=")
		if option, _ := setup.Send.Find(key); option.Flag != "" {
			flags = append(flags, "--"+option.Flag, value)
		} else {
			flags = append(flags, "--set", assignment)
		}
	}
	return flags
}

func (s *Sample) callFlags() (flags []string) {
	if s.isMutual {
		flags = append(flags, "--mutual")
	}
	if s.legacy() != (wss.Legacy{}) {
		flags = append(flags, "--legacy")
	}
	return flags
}

func (s *Sample) hasUsernameToken() bool {
	return s.sends(wss.UsernameText, wss.UsernameDigest, wss.UsernameOnly)
}

func (s *Sample) needsKey() bool {
	return s.sends(wss.Sign) || s.usesWSS() && s.send.IncludeCertificate
}

func (s *Sample) credentials() []string {
	words := []string{}
	if s.hasUsernameToken() || s.soapAuth != "" || strings.HasPrefix(s.httpAuth, "http-") {
		words = append(words, "--user", "NAME")
	}
	if s.httpAuth == "bearer" {
		words = append(words, "--token-file", "token.txt")
	}
	if s.needsKey() {
		words = append(words, "--key", "client.key", "--cert", "client.pem")
	}
	if s.sends(wss.Encrypt) {
		words = append(words, "--peer-cert", "server.pem")
	}
	if s.sends(wss.SAML) {
		words = append(words, "--assertion", "assertion.xml")
	}
	return words
}

// yaml returns a whole config file for the gateway.
func (s *Sample) yaml() (string, error) {
	password := setup.Map{"env": "SOAPAUTH_PASSWORD"}
	var modules []any
	if s.httpAuth == "bearer" {
		modules = append(modules, setup.Map{"bearer": setup.Map{"token": setup.Map{"env": "SOAPAUTH_TOKEN"}}})
	} else if s.httpAuth != "" {
		modules = append(modules, setup.Map{s.httpAuth: setup.Map{"user": "NAME", "password": password}})
	}
	if s.soapAuth != "" {
		modules = append(modules, setup.Map{s.soapAuth: setup.Map{"user": "NAME", "password": password, "mutual": s.isMutual, "init-challenge": s.asksForNonce, "namespace": s.soapAuthNamespace}})
	}
	if s.usesWSS() {
		modules = append(modules, setup.Map{"wss": s.wssSettings(password)})
	}
	document, err := setup.Render(setup.Map{"version": 1, "applications": setup.Map{"service": setup.Map{"upstream": "https://HOST/PATH", "send": modules}}})
	if err != nil {
		return "", err
	}
	var out strings.Builder
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err = encoder.Encode(document.Root)
	return out.String(), err
}

func (s *Sample) wssSettings(password setup.Map) setup.Map {
	settings := setup.WSS.For(setup.Client).Describe(wss.Client{Send: s.send, Allow: s.legacy()})
	if s.hasUsernameToken() {
		settings["user"] = "NAME"
	}
	if s.sends(wss.UsernameText, wss.UsernameDigest) {
		settings["password"] = password
	}
	if s.needsKey() {
		settings["key"] = setup.Map{"cert": "client.pem", "key": "client.key"}
	}
	if s.sends(wss.Encrypt) {
		settings["request"].(setup.Map)["recipient"] = "server.pem"
	}
	if s.sends(wss.SAML) {
		settings["assertion"] = "assertion.xml"
	}
	return settings
}
