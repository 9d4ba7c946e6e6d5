package authflags

import (
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	basicAuth      = "basic"
	digestAuth     = "digest"
	digestSHA1     = "digest-sha1"
	digestSHA256   = "digest-sha256"
	tr064Auth      = "tr064"
	usernameText   = string(wss.UsernameText)
	usernameDigest = string(wss.UsernameDigest)
	usernameOnly   = string(wss.UsernameOnly)
	timestamp      = string(wss.Timestamp)
	sign           = string(wss.Sign)
	encrypt        = string(wss.Encrypt)
	endorse        = string(wss.Endorse)
	samlAuth       = string(wss.SAML)
	policyAuth     = "policy"
	none           = "none"

	httpBasic  = "http-basic"
	httpDigest = "http-digest"
	bearerAuth = "bearer"
	clientCert = "client-cert"
	jwtAuth    = "jwt"
	formAuth   = "form"
	oidcAuth   = "oidc"
)

// AllMechanisms returns the names of all that a client can send.
func AllMechanisms() []string {
	return slices.Concat([]string{basicAuth, digestAuth, tr064Auth}, setup.Actions, []string{httpBasic, httpDigest, bearerAuth})
}

// A List is a flag that names mechanisms, in the sender's order.
type List struct {
	flag           string
	choices, names []string
}

// Register adds the flag to set. Its help begins with purpose.
func (l *List) Register(set *pflag.FlagSet, flag, purpose string, choices []string) {
	l.flag, l.choices = "--"+flag, choices
	set.StringSliceVar(&l.names, flag, nil, purpose+" this comma `LIST`: "+strings.Join(choices, ", "))
}

// Empty reports whether the list names nothing.
func (l *List) Empty() bool { return len(l.names) == 0 }

// Has reports whether the list has any of names.
func (l *List) Has(names ...string) bool { return len(l.among(names...)) > 0 }

func (l *List) among(names ...string) []string {
	return slices.DeleteFunc(slices.Clone(l.names), func(name string) bool { return !slices.Contains(names, name) })
}

func (l *List) withPassword() []string {
	return l.among(basicAuth, digestAuth, digestSHA1, digestSHA256, tr064Auth, usernameText, usernameDigest, httpBasic, httpDigest, formAuth)
}

func (l *List) check() error {
	for i, name := range l.names {
		name = strings.TrimSpace(name)
		l.names[i] = name
		if !slices.Contains(l.choices, name) {
			return command.Usagef("%s %q is unknown; choose from %s", l.flag, name, strings.Join(l.choices, ", "))
		}
		if slices.Contains(l.names[:i], name) {
			return command.Usagef("%s lists %s twice", l.flag, name)
		}
	}
	rivals := [][]string{
		l.among(basicAuth, digestAuth, digestSHA1, digestSHA256, tr064Auth), l.among(usernameText, usernameDigest, usernameOnly),
		l.among(httpBasic, httpDigest, bearerAuth, jwtAuth), l.among(formAuth, oidcAuth),
	}
	if l.Has(none) {
		rivals = append(rivals, l.names)
	}
	for _, names := range rivals {
		if len(names) > 1 {
			return command.Usagef("%s: %s don't combine; choose one", l.flag, strings.Join(names, " and "))
		}
	}
	return nil
}

// checkFilled is check for a command that has no use without the list.
func (l *List) checkFilled() error {
	if l.Empty() {
		return command.Usagef("%s is required; choose from %s", l.flag, strings.Join(l.choices, ", "))
	}
	return l.check()
}
