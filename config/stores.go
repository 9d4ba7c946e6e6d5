package config

import (
	"slices"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/filestore"
	"github.com/soapauth/soapauth/identity/ldapstore"
)

func (b *builder) readStore(e entry) (member identity.Member) {
	kinds := withRegistered(map[string]func(value) identity.Store{
		"memory": readMemoryStore, "file": b.readFileStore, "sql": readSQLStore, "ldap": readLDAPStore,
	}, b.config.options.Stores)
	read, settings := oneKind(e.value, kinds, fields{
		"priority": &member.Priority,
		"use": func(v value) {
			var validate, provide bool
			switchOn(v.items(), "use", map[string]*bool{"validate": &validate, "provide-groups": &provide})
			if validate && !provide {
				member.Use = identity.ValidateOnly
			} else if provide && !validate {
				member.Use = identity.ProvideGroupsOnly
			}
		},
	})
	member.Name = e.name
	if read != nil {
		member.Store, _ = keep(b, "store "+e.name, settings, read)
	}
	_, finds := member.Store.(identity.CallerFinder)
	switch {
	case member.Store == nil, member.Use == identity.ProvideGroupsOnly:
	case !finds:
		b.cannotLookUp[e.name] = "have it implement identity.CallerFinder"
	case settings.label == "ldap" && !settings.has("bind-dn"):
		b.cannotLookUp[e.name] = "give it a bind-dn"
	}
	return member
}

// combineStores returns nil if a member is, since that has its own fault.
func (b *builder) combineStores(at value, members []*identity.Member) identity.Store {
	var all []identity.Member
	for i, member := range members {
		if member == nil {
			return nil
		}
		if slices.Contains(members[:i], member) {
			at.faultf("%s lists a store twice", at.label)
			return nil
		}
		all = append(all, *member)
	}
	if len(all) == 0 {
		return nil
	}
	handler, err := identity.NewHandler(all...)
	return storeOrNil(at, handler, err)
}

// storeOrNil keeps a nil pointer from passing for a store.
func storeOrNil(v value, store identity.Store, err error) identity.Store {
	if !v.check(err) {
		return nil
	}
	return store
}

func (b *builder) readFileStore(v value) identity.Store {
	var path string
	c, sound := filestore.Config{Logger: b.config.options.Logger}, b.watch()
	v.decodeShort("path", fields{"path": into(&path, value.path), "password-realm": &c.PasswordRealm})
	if !sound() {
		return nil
	}
	store, err := filestore.Open(path, c)
	return storeOrNil(v, store, err)
}

func readLDAPStore(v value) identity.Store {
	var c ldapstore.Config
	scope, sound := among("scope", map[string]ldapstore.Scope{"subtree": ldapstore.Subtree, "one-level": ldapstore.OneLevel}), v.r.watch()
	v.decode(fields{
		"url": into(&c.URL, value.connection), "start-tls": &c.StartTLS,
		"tls": into(&c.TLS, readClientTLS), "allow-plaintext": &c.AllowCleartext,
		"bind-dn": &c.BindDN, "bind-dn-password": into(&c.BindDNPassword, value.secret),

		"caller-base-dn": &c.CallerBaseDN, "caller-name-attribute": &c.CallerNameAttribute,
		"caller-search-base": &c.CallerSearchBase, "caller-search-filter": &c.CallerSearchFilter,
		"caller-search-scope": into(&c.CallerSearchScope, scope), "domains": &c.Domains,

		"group-search-base": &c.GroupSearchBase, "group-search-filter": &c.GroupSearchFilter,
		"group-search-scope": into(&c.GroupSearchScope, scope), "group-name-attribute": &c.GroupNameAttribute,
		"group-member-attribute": &c.GroupMemberAttribute, "group-member-of-attribute": &c.GroupMemberOfAttribute,
		"nested-groups": &c.NestedGroups,

		"read-timeout": &c.ReadTimeout, "max-results": &c.MaxResults, "attributes": &c.Attributes, "pool-size": &c.PoolSize,
	}, "url")
	if !sound() {
		return nil
	}
	store, err := ldapstore.New(c)
	return storeOrNil(v, store, err)
}
