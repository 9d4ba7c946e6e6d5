package probe

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

const (
	certificateFlags = "--tls-cert client.pem --tls-key client.key"
	// A skew below notableSkew is within what receivers allow. One ahead by more
	// than mostAhead is not followed: a message dated then could be replayed then.
	notableSkew = 30 * time.Second
	mostAhead   = 24 * time.Hour
)

// calls returns the commands to try, the most likely first. Each goes to the URL that was probed.
func (f *Findings) calls() (lines []string) {
	for _, flags := range f.ways() {
		words := slices.Concat([]string{"soapauth call"}, flags, f.tlsFlags(flags), []string{command.Quote(f.endpoint.String()), "request.xml"})
		if line := strings.Join(words, " "); !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	return lines
}

// ways returns the flags of each command. A challenge counts for more than a
// WSDL, which may be that of a service behind a gateway.
func (f *Findings) ways() (ways [][]string) {
	a := f.answer
	switch {
	case f.needsCertificate() && f.settings.Cert.Name != "":
		return nil
	case f.needsCertificate() && !f.hasPolicy():
		return [][]string{f.wsdlFlags()}
	case f.failure != nil:
		return nil
	case len(f.offers()) > 0:
		for _, auth := range supported(f.offers()) {
			ways = append(ways, append([]string{flagsFor(auth)}, f.wsdlFlags()...))
		}
		return ways
	case f.hasPolicy():
		return f.policyWays()
	case f.guessesSecurity():
		return [][]string{
			slices.Concat([]string{flagsFor("username-digest")}, f.clockFlags(), f.wsdlFlags()),
			slices.Concat([]string{flagsFor("timestamp,username-text")}, f.clockFlags(), f.wsdlFlags()),
			slices.Concat([]string{"--auth timestamp,sign --key client.key --cert client.pem --trust ca.pem"}, f.clockFlags(), f.wsdlFlags()),
		}
	case a.isUPnP():
		return [][]string{{flagsFor("tr064")}}
	case a.status == http.StatusUnauthorized, a.status == http.StatusForbidden, a.status/100 == 3:
		return nil
	case f.speaksSOAP() && !a.refusesVersion(f.version):
		return [][]string{f.wsdlFlags()}
	}
	return nil
}

func (f *Findings) offers() []offer { return slices.Concat(f.answer.httpOffers, f.answer.soapOffers) }

func (f *Findings) speaksSOAP() bool { return f.answer.version != 0 || len(f.bindings()) > 0 }

// guessesSecurity reports whether the fault asks for WS-Security, and nothing says for which.
func (f *Findings) guessesSecurity() bool {
	return (f.answer.isSecurityFault() || f.answer.mentionsSecurity()) && len(f.offers()) == 0 && !f.hasPolicy()
}

// bindings returns those of the WSDL that fit the URL's path, and then the version, best.
func (f *Findings) bindings() []*contract.Binding {
	if f.wsdl == nil {
		return nil
	}
	atPath := narrow(f.wsdl.Bindings, func(b *contract.Binding) bool {
		return slices.ContainsFunc(b.Description.Addresses, func(address string) bool {
			u, err := url.Parse(address)
			return err == nil && u.Path == f.endpoint.Path
		})
	})
	return narrow(atPath, func(b *contract.Binding) bool { return b.Version == f.version })
}

// narrow keeps the bindings that fit, or all if none does.
func narrow(all []*contract.Binding, fits func(*contract.Binding) bool) []*contract.Binding {
	if !slices.ContainsFunc(all, fits) {
		return all
	}
	return slices.DeleteFunc(slices.Clone(all), func(b *contract.Binding) bool { return !fits(b) })
}

func unsupported(b *contract.Binding) []string {
	reasons := slices.Clone(b.Description.Unsupported)
	for _, group := range b.Description.Groups {
		reasons = append(reasons, group.Unsupported...)
	}
	slices.Sort(reasons)
	return slices.Compact(reasons)
}

func (f *Findings) hasPolicy() bool {
	return slices.ContainsFunc(f.bindings(), func(b *contract.Binding) bool {
		return len(unsupported(b)) > 0 || slices.ContainsFunc(b.Alternatives(nil), func(way policy.Alternative) bool { return !way.Empty })
	})
}

// mainGroup returns the most operations that share a policy, preferring one that
// can be met and asks for something. For another operation, call names what it lacks.
func mainGroup(b *contract.Binding) (main policy.Group) {
	rank := func(g policy.Group) []int {
		asking := slices.DeleteFunc(slices.Clone(g.Alternatives), func(way policy.Alternative) bool { return way.Empty })
		return []int{min(len(asking), 1), min(len(g.Alternatives), 1), len(g.Operations)}
	}
	for _, group := range b.Description.Groups {
		if slices.Compare(rank(group), rank(main)) > 0 {
			main = group
		}
	}
	return main
}

func (f *Findings) policyWays() (ways [][]string) {
	for _, b := range f.bindings() {
		for _, way := range mainGroup(b).Alternatives {
			if way.HTTPS && f.endpoint.Scheme != "https" {
				continue
			}
			flags := slices.Concat(f.flagsOfBinding(b), authflags.FlagsFor(way))
			if slices.Contains(way.Needs, policy.NeedTLSCertificate) && f.settings.Cert.Name == "" {
				flags = append(flags, certificateFlags)
			}
			if !way.Empty {
				flags = append(flags, f.clockFlags()...)
			}
			ways = append(ways, flags)
		}
	}
	return ways
}

// wsdlFlags lets a WSDL give the actions, where it is whole and leaves no doubt.
func (f *Findings) wsdlFlags() []string {
	if bindings := f.bindings(); len(bindings) == 1 && len(f.wsdl.Missing) == 0 && len(bindings[0].Operations) > 0 {
		return f.flagsOfBinding(bindings[0])
	}
	return nil
}

// flagsOfBinding names b only if the envelope's version does not select it.
func (f *Findings) flagsOfBinding(b *contract.Binding) []string {
	flags := []string{"--wsdl", command.Quote(f.wsdlAddress())}
	if slices.ContainsFunc(f.wsdl.Bindings, func(other *contract.Binding) bool { return other != b && other.Version == b.Version }) {
		flags = append(flags, "--binding", command.Quote(b.Selector()))
	}
	return flags
}

func (f *Findings) clockFlags() []string {
	if f.skew.Abs() < notableSkew || f.skew > mostAhead {
		return nil
	}
	return []string{"--clock-offset", f.skew.String()}
}

// tlsFlags returns those of the probe, and those that the handshake asks for, unless present has them.
func (f *Findings) tlsFlags(present []string) (flags []string) {
	t := f.settings
	for _, flag := range [][2]string{{"--cacert", t.CA.Name}, {"--tls-cert", t.Cert.Name}, {"--tls-key", t.Key.Name}, {"--tls-alias", t.Alias}} {
		if flag[1] != "" {
			flags = append(flags, flag[0], command.Quote(flag[1]))
		}
	}
	if f.needsCertificate() && !slices.Contains(present, certificateFlags) {
		flags = append(flags, certificateFlags)
	}
	if t.RSAKeyExchange && !slices.Contains(present, "--legacy") {
		flags = append(flags, "--legacy")
	}
	return flags
}

// onlyVersion returns the SOAP version that a request must have, or zero.
func (f *Findings) onlyVersion() soap.Version {
	if f.refused != 0 && !f.answer.refusesVersion(f.version) {
		return f.version
	}
	if bindings := f.bindings(); len(bindings) > 0 && bindings[0].Version != f.version {
		return bindings[0].Version
	}
	return 0
}
