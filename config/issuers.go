package config

import (
	"slices"
	"strings"
)

// localIssuer stands in the file for the users of its own stores, who have no issuer.
const localIssuer = "local"

func issuerNamed(name string) string {
	if name == localIssuer {
		return ""
	}
	return name
}

func readRoleMapping(v value) map[string][]string {
	roles := map[string][]string{}
	for _, group := range v.entries() {
		roles[group.name] = each(group.value, value.text)
	}
	return roles
}

func readIssuerRoles(v value) map[string]map[string][]string {
	roles := map[string]map[string][]string{}
	for _, issuer := range v.entries() {
		roles[issuerNamed(issuer.name)] = readRoleMapping(issuer.value)
	}
	return roles
}

// noteIssuer records that the application takes callers' names from an issuer.
func (a *appBuilder) noteIssuer(name string) { a.issuers = withName(a.issuers, name) }

func withName(names []string, name string) []string {
	if name == "" || slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}

// checkIssuers warns if two of the application's callers can have one name.
func (a *appBuilder) checkIssuers(application value) {
	if a.checksPasswords {
		a.noteIssuer(localIssuer)
	}
	// A certificate's subject is not likely to be a user's name, but may be another authority's subject.
	if len(a.clientTrusts) > 1 {
		for _, trust := range a.clientTrusts {
			a.noteIssuer("the trust " + trust)
		}
	}
	o := a.config.options
	a.possible.add(a.issuers...)
	a.possible.any = len(o.ServerModules)+len(o.Stores)+len(o.LoginModules) > 0
	a.possibleIssuers.include(a.possible)
	for _, name := range a.issuers {
		a.fileIssuers = withName(a.fileIssuers, name)
	}
	switch {
	case len(a.issuers) < 2 || a.app.server.IssuerRoles != nil:
	case a.fromFlags():
		a.notes = append(a.notes, strings.Join(a.issuers, " and ")+" share the names of callers and groups; "+
			"have the service read X-Soapauth-Issuer, or bind roles with issuer-roles in a config file")
	default:
		a.warnf(application, "%s share the names of callers and groups in the application %s; "+
			"bind roles with issuer-roles, and have the service read X-Soapauth-Issuer", strings.Join(a.issuers, " and "), application.label)
	}
}

// An issuerSet has the issuers that callers could have.
type issuerSet struct {
	names []string
	// certificates admits any distinguished name, since a client may bring its own intermediate CA.
	certificates bool
	// any tells that a program's own code may name issuers.
	any bool
}

func (s *issuerSet) add(names ...string) {
	for _, name := range names {
		s.names = withName(s.names, name)
	}
}

func (s *issuerSet) include(other issuerSet) {
	s.add(other.names...)
	s.certificates = s.certificates || other.certificates
	s.any = s.any || other.any
}

func (s *issuerSet) has(name string) bool {
	return s.any || slices.Contains(s.names, name) || s.certificates && strings.Contains(name, "=")
}

// check refuses a name that no caller's issuer has.
func (s *issuerSet) check(name value) {
	if !s.has(name.node.Value) {
		name.faultf("no caller has the issuer %.200q; write one of %q, or where certificates name callers, their CA's subject", name.node.Value, s.names)
	}
}

// checkRoles finds the mappings of the application v that no caller would meet.
func (a *appBuilder) checkRoles(v value) {
	_, bound := v.child("issuer-roles")
	for _, issuer := range bound.entries() {
		a.possible.check(issuer.key)
	}
	general, _ := v.child("role-mapping")
	_, bindsLocal := a.app.server.IssuerRoles[""]
	switch {
	case !general.present():
	case bindsLocal:
		general.faultf("role-mapping has no effect beside an entry for local in issuer-roles; give only one")
	case a.possible.has(localIssuer):
	case bound.present():
		general.faultf("role-mapping has no effect: beside issuer-roles it serves only users with a password; move it into issuer-roles")
	case len(a.issuers) == 0 && a.login == nil && !a.certificatesHaveGroups:
		a.warnf(general, noEffect, general.label, "a module whose callers have groups")
	}
}

// checkBoundProviders refuses a callers-of that no application's caller would meet.
func (b *builder) checkBoundProviders() {
	if b.failures > 0 {
		return // An application with a fault may not have told its issuers.
	}
	for _, issuer := range b.boundProviders {
		b.possibleIssuers.check(issuer)
	}
}

// checkSharedProviders warns if two issuers' callers would share stored attributes.
func (b *builder) checkSharedProviders() {
	if len(b.fileIssuers) < 2 {
		return
	}
	for _, provider := range b.unboundProviders {
		b.warnf(provider, "%s share the attributes and consents that the provider %s keeps for a name; bind it with callers-of",
			strings.Join(b.fileIssuers, " and "), provider.label)
	}
}
