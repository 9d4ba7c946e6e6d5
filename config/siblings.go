package config

import (
	"regexp"
	"slices"
	"strings"
)

// A siblingRule names keys that have no effect without one of the keys in needs
// beside them, or with the key rival beside them.
type siblingRule struct{ keys, needs, rival string }

var (
	applicationPlace = regexp.MustCompile(`^/applications/[^/]*$`)
	jwtPlace         = regexp.MustCompile(`^/applications/[^/]*/http/require(/any-of|/all-of)*/jwt$`)
	oidcPlace        = regexp.MustCompile(`^/applications/[^/]*/http/require(/any-of|/all-of)*/oidc$`)
	ldapPlace        = regexp.MustCompile(`^/stores/[^/]*/ldap$`)
)

func siblingRules(path string) []siblingRule {
	switch {
	case applicationPlace.MatchString(path):
		return []siblingRule{
			{keys: "max-round-trips", needs: "send operations"},
			{keys: "understood", needs: "check-must-understand operations wsdl"},
			{keys: "allow-unknown-actions", needs: "operations wsdl when"},
			{keys: "namespace", needs: "operations"},
		}
	case jwtPlace.MatchString(path):
		return []siblingRule{
			{keys: "decrypt-algorithms allow-unsigned-encrypted", needs: "decrypt-key-location"},
			{keys: "algorithms", needs: "public-key public-key-location"},
			{keys: "key-refresh key-grace min-refetch fetch-timeout", needs: "public-key-location decrypt-key-location"},
		}
	case oidcPlace.MatchString(path):
		return []siblingRule{{keys: "token-min-validity", needs: "token-auto-refresh logout"}}
	case ldapPlace.MatchString(path):
		return []siblingRule{
			{keys: "caller-base-dn", rival: "caller-search-base"},
			{keys: "caller-search-scope", needs: "caller-search-base"},
			{keys: "group-search-scope group-member-attribute", needs: "group-search-base"},
			{keys: "group-member-of-attribute", rival: "group-search-base"},
		}
	}
	return nil
}

// warnBySiblings applies the rules to v and all below it, in a file without faults.
func (b *builder) warnBySiblings(v value, path string) {
	if b.failures > 0 || len(v.node.Content) == 0 {
		return
	}
	if v.isList() {
		for _, item := range v.items() {
			b.warnBySiblings(item, path)
		}
		return
	}
	entries := v.entries()
	isOn := func(names string) bool {
		return slices.ContainsFunc(entries, func(e entry) bool {
			return slices.Contains(strings.Fields(names), e.name) && !e.value.isFalse()
		})
	}
	for _, rule := range siblingRules(path) {
		for name := range strings.FieldsSeq(rule.keys) {
			key, _ := v.child(name)
			if isOn(name) && rule.rival == "" && !isOn(rule.needs) {
				b.warnf(key, noEffect, name, strings.ReplaceAll(rule.needs, " ", " or "))
			} else if isOn(name) && isOn(rule.rival) {
				b.warnf(v, "%s has no effect beside %s; keep one", name, rule.rival)
			}
		}
	}
	for _, e := range entries {
		// A program's own module may take mappings that entries would refuse.
		if below := path + "/" + strings.ReplaceAll(e.name, "/", "_"); onTheWay.MatchString(below) {
			b.warnBySiblings(e.value, below)
		}
	}
}

var onTheWay = regexp.MustCompile(`^/stores(/[^/]*(/ldap)?)?$|^/applications(/[^/]*(/http(/require(/any-of|/all-of)*(/jwt|/oidc)?)?)?)?$`)

const noEffect = "%s has no effect without %s; add that, or leave it out"

func (v value) isFalse() bool {
	return v.node.ShortTag() == "!!bool" && strings.EqualFold(v.node.Value, "false")
}
