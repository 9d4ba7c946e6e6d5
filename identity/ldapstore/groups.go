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
// spelled as in the directory. A caller who is not there has no groups.
func (s *Store) CallerGroups(ctx context.Context, validated identity.Result) ([]string, error) {
	if s.service == nil {
		return nil, refusal.Outage(s.url, errors.New("providing groups needs a service account; set BindDN and BindDNPassword"))
	}
	entry, err := s.entryOf(ctx, validated)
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
	return entry, nil
}

// groups returns all of a caller's groups or none, because a rule may deny by group.
func (s *Store) groups(ctx context.Context, from searcher, caller *ldap.Entry) ([]string, error) {
	find := s.memberOf
	if s.config.GroupSearchBase != "" {
		find = s.searchGroups
	}
	groups, err := find(ctx, from, caller)
	if errors.Is(err, ldapconn.ErrTruncated) {
		err = fmt.Errorf("%w; raise MaxResults or the server's limit, or narrow GroupSearchFilter", err)
	}
	if err != nil {
		return nil, fmt.Errorf("groups of %q: %w", caller.DN, err)
	}
	slices.Sort(groups)
	return slices.Compact(groups), nil
}

func (s *Store) searchGroups(ctx context.Context, from searcher, caller *ldap.Entry) ([]string, error) {
	entries, err := from.Search(ctx, ldapconn.Query{
		Base: s.config.GroupSearchBase, Scope: s.config.GroupSearchScope.protocol(), Filter: s.groupFilter.With(caller.DN),
		Attributes: []string{s.config.GroupNameAttribute}, Limit: s.config.MaxResults,
	})
	if err != nil {
		return nil, err
	}
	return s.appendGroupNames(nil, entries...)
}

func (s *Store) memberOf(ctx context.Context, from searcher, caller *ldap.Entry) ([]string, error) {
	dns, err := ldapconn.Values(caller, s.config.GroupMemberOfAttribute)
	if err != nil {
		return nil, err
	}
	if len(dns) > s.config.MaxResults {
		return nil, fmt.Errorf("%w at %d of %d groups", ldapconn.ErrTruncated, s.config.MaxResults, len(dns))
	}
	var groups []string
	for _, dn := range dns {
		if name, ok := rdnValue(dn, s.config.GroupNameAttribute); ok {
			groups = append(groups, name)
			continue
		}
		entry, err := read(ctx, from, dn, s.config.GroupNameAttribute)
		if err != nil {
			return nil, err
		}
		if groups, err = s.appendGroupNames(groups, entry); err != nil {
			return nil, err
		}
	}
	return groups, nil
}

func (s *Store) appendGroupNames(groups []string, entries ...*ldap.Entry) ([]string, error) {
	for _, entry := range entries {
		found := names(entry, s.config.GroupNameAttribute)
		if len(found) == 0 {
			return nil, fmt.Errorf("the group %q shows no %s; check GroupNameAttribute", entry.DN, s.config.GroupNameAttribute)
		}
		groups = append(groups, found...)
	}
	return groups, nil
}
