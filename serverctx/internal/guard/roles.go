package guard

import (
	"slices"

	"github.com/soapauth/soapauth/wsauth"
)

// Roles maps groups to roles.
type Roles struct {
	general  mapping
	byIssuer map[string]mapping
}

// A mapping has the roles of each group.
type mapping map[string][]wsauth.Principal

// NewRoles copies the Roles and IssuerRoles of a runtime's Config.
func NewRoles(general map[string][]string, byIssuer map[string]map[string][]string) Roles {
	roles := Roles{general: newMapping(general), byIssuer: map[string]mapping{}}
	for issuer, groups := range byIssuer {
		roles.byIssuer[issuer] = newMapping(groups)
	}
	return roles
}

func newMapping(groups map[string][]string) mapping {
	m := make(mapping, len(groups))
	for group, names := range groups {
		for _, name := range names {
			m[group] = append(m[group], wsauth.Role(name))
		}
	}
	return m
}

// Grant adds the roles of the caller's groups. A role gives no further roles.
func (r Roles) Grant(caller *wsauth.Subject) {
	if len(r.general)+len(r.byIssuer) == 0 || !caller.Authenticated() {
		return
	}
	own, listed := r.byIssuer[caller.Issuer()]
	if listed || len(r.byIssuer) > 0 && caller.Issuer() != "" {
		own.translate(caller)
		return
	}
	for _, group := range caller.Groups() {
		caller.AddPrincipals(r.general[group]...)
	}
}

// translate puts roles in place of the groups. A group counts as the role of its
// own name, so it stays only if it maps to that. A condition may refuse a dropped
// group, so the rest are then incomplete.
func (m mapping) translate(caller *wsauth.Subject) {
	var dropped []wsauth.Principal
	for _, group := range caller.Groups() {
		caller.AddPrincipals(m[group]...)
		if !slices.Contains(m[group], wsauth.Principal(wsauth.Role(group))) {
			dropped = append(dropped, wsauth.Group(group))
		}
	}
	if len(dropped) > 0 {
		caller.RemovePrincipals(dropped...)
		caller.AddPrincipals(wsauth.IncompleteGroups{})
	}
}
