package ldapstore

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/internal/ldapconn"
	"github.com/soapauth/soapauth/identity/internal/refusal"
)

// CallerGroups returns the groups of a caller whom another store validated. It
// needs a service account.
//
// It goes by validated.CallerDN if that is from a store with the same URL, or if
// this one has no base for callers. Otherwise it goes by the name, which must be
// spelled as in the directory. A caller who is not there has no groups. If
// the name is that of a disabled, expired or locked account, the error is
// wsauth.ErrInvalidCredentials: having no groups might let the caller past a rule.
func (s *Store) CallerGroups(ctx context.Context, validated identity.Result) ([]string, error) {
	if s.service == nil {
		return nil, refusal.Outage(s.url, errors.New("providing groups needs a service account; set BindDN and BindDNPassword"))
	}
	entry, err := s.entryOf(ctx, validated)
	if refusal.IsInvalid(err) {
		return nil, err
	}
	if err != nil {
		return nil, refusal.Outage(s.url, err)
	}
	if entry == nil {
		return nil, nil
	}
	groups, err := s.groups(ctx, s.service, entry)
	if err != nil {
		return nil, refusal.Outage(s.url, err)
	}
	return groups, nil
}

// entryOf returns nil if no single entry is that of the caller.
func (s *Store) entryOf(ctx context.Context, validated identity.Result) (*ldap.Entry, error) {
	if validated.CallerDN != "" && (validated.StoreID == s.url || !s.locatesCallers()) {
		if s.config.GroupSearchBase != "" {
			return &ldap.Entry{DN: validated.CallerDN}, nil
		}
		return read(ctx, s.service, validated.CallerDN, s.callerAttributes()...)
	}
	if usable := validated.Caller != nil && refusal.CheckName(validated.Caller.Name()) == nil; !usable || !s.locatesCallers() {
		return nil, nil
	}
	name := validated.Caller.Name()
	entry, err := s.findCaller(ctx, name)
	if err != nil && !refusal.IsInvalid(err) {
		return nil, err
	}
	// The directory ignores case, but in the other store "Admin" may be someone else than "admin".
	if entry == nil || !slices.Equal(names(entry, s.config.CallerNameAttribute), []string{name}) {
		return nil, nil
	}
	if err := s.checkAccount(ctx, entry.DN, false); err != nil {
		return nil, err
	}
	return entry, nil
}

// groups returns all of a caller's groups or none, because a rule may deny by group.
func (s *Store) groups(ctx context.Context, from searcher, caller *ldap.Entry) ([]string, error) {
	groups, err := s.walkGroups(ctx, from, caller)
	if errors.Is(err, ldapconn.ErrTruncated) {
		err = fmt.Errorf("%w; raise MaxResults or the server's limit, or narrow GroupSearchFilter", err)
	}
	if err != nil {
		return nil, fmt.Errorf("groups of %q: %w", caller.DN, err)
	}
	slices.Sort(groups)
	return slices.Compact(groups), nil
}

// walkGroups visits each group once, so groups that contain each other do no harm.
func (s *Store) walkGroups(ctx context.Context, from searcher, caller *ldap.Entry) ([]string, error) {
	groupsOf := s.memberOf
	if s.config.GroupSearchBase != "" {
		groupsOf = s.searchGroups
	}
	var groups []string
	seen := map[string]bool{}
	for members := []*ldap.Entry{caller}; len(members) > 0; members = members[1:] {
		entries, err := groupsOf(ctx, from, members[0], seen)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			found := names(entry, s.config.GroupNameAttribute)
			if len(found) == 0 {
				return nil, fmt.Errorf("the group %q shows no %s; check GroupNameAttribute", entry.DN, s.config.GroupNameAttribute)
			}
			groups = append(groups, found...)
		}
		if len(seen) > s.config.MaxResults {
			return nil, fmt.Errorf("%w at %d groups", ldapconn.ErrTruncated, s.config.MaxResults)
		}
		if s.config.NestedGroups {
			members = append(members, entries...)
		}
	}
	return groups, nil
}

// searchGroups returns the groups of member whose DNs are not in seen, and adds them to it.
func (s *Store) searchGroups(ctx context.Context, from searcher, member *ldap.Entry, seen map[string]bool) ([]*ldap.Entry, error) {
	entries, err := from.Search(ctx, ldapconn.Query{
		Base: s.config.GroupSearchBase, Scope: s.config.GroupSearchScope.protocol(), Filter: s.groupFilter.With(member.DN),
		Attributes: []string{s.config.GroupNameAttribute}, Limit: s.config.MaxResults,
	})
	if err != nil {
		return nil, err
	}
	var groups []*ldap.Entry
	for _, entry := range entries {
		if !seen[entry.DN] {
			seen[entry.DN] = true
			groups = append(groups, entry)
		}
	}
	return groups, nil
}

// memberOf is like searchGroups, but reads the member's own list.
func (s *Store) memberOf(ctx context.Context, from searcher, member *ldap.Entry, seen map[string]bool) ([]*ldap.Entry, error) {
	dns, err := ldapconn.Values(ctx, from, member, s.config.GroupMemberOfAttribute, s.config.MaxResults)
	if err != nil {
		return nil, err
	}
	if len(dns) > s.config.MaxResults {
		return nil, fmt.Errorf("%w at %d of %d groups", ldapconn.ErrTruncated, s.config.MaxResults, len(dns))
	}
	var groups []*ldap.Entry
	for _, dn := range dns {
		if seen[dn] {
			continue
		}
		seen[dn] = true
		group, err := s.group(ctx, from, dn)
		if err != nil {
			return nil, err
		}
		groups = append(groups, group)
	}
	return groups, nil
}

// group reads a group's entry, unless its DN tells all that is needed.
func (s *Store) group(ctx context.Context, from searcher, dn string) (*ldap.Entry, error) {
	if s.config.NestedGroups {
		return read(ctx, from, dn, s.config.GroupNameAttribute, s.config.GroupMemberOfAttribute)
	}
	if name, ok := rdnValue(dn, s.config.GroupNameAttribute); ok {
		return ldap.NewEntry(dn, map[string][]string{s.config.GroupNameAttribute: {name}}), nil
	}
	return read(ctx, from, dn, s.config.GroupNameAttribute)
}
