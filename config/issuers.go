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
	for _, name := range a.issuers {
		a.fileIssuers = withName(a.fileIssuers, name)
	}
	s := &a.app.server
	if _, local := s.IssuerRoles[""]; local && s.Roles != nil {
		application.faultf("role-mapping has no effect beside an entry for local in issuer-roles; give only one")
	}
	if len(a.issuers) > 1 && s.IssuerRoles == nil {
		a.warnf(application, "%s share the names of callers and groups in the application %s; "+
			"bind roles with issuer-roles, and have the service read X-Soapauth-Issuer", strings.Join(a.issuers, " and "), application.label)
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
