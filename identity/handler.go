package identity

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/soapauth/soapauth/wsauth"
)

// Default priorities (Jakarta Security, sections 3.2.3 and 3.4.3).
const (
	defaultPriority = 100
	memoryPriority  = 90
)

// A GroupProvider is a Store that can tell the groups of a caller whom another
// store validated (Jakarta Security, section 3.2.2).
type GroupProvider interface {
	// CallerGroups returns no groups for a caller that it doesn't know. An
	// error is an outage, except that wsauth.ErrInvalidCredentials alone refuses
	// a caller whose account is closed.
	CallerGroups(ctx context.Context, validated Result) ([]string, error)
}

// Use is what a Handler uses a store for (Jakarta Security, section 3.2.3).
type Use int

const (
	// ValidateAndProvideGroups: the store validates, and gives groups to the
	// callers that it validated itself.
	ValidateAndProvideGroups Use = iota
	// ValidateOnly: the store validates, and its groups are ignored.
	ValidateOnly
	// ProvideGroupsOnly: the store sees no credential, and adds groups to every
	// valid caller. It must be a GroupProvider.
	ProvideGroupsOnly
)

// Member is a store's place in a Handler.
type Member struct {
	Store Store
	// Priority orders the stores, lowest first; equals stay in the order given.
	// Zero means the result of the store's method Priority() int, or else 100.
	Priority int
	// Use is ValidateAndProvideGroups if zero.
	Use Use
	// Name ties a session to the store that began it, and must be unique. Empty
	// means the store's position among the members.
	Name string
}

// Handler makes several stores act as one Store and SecretKeeper, as in
// section 3.2.4 of Jakarta Security. The zero value validates nothing.
type Handler struct {
	validators []Member
	providers  []GroupProvider
}

// NewHandler combines stores, of which at least one must validate.
func NewHandler(members ...Member) (*Handler, error) {
	members = slices.Clone(members)
	for i, m := range members {
		_, provides := m.Store.(GroupProvider)
		switch {
		case m.Store == nil:
			return nil, fmt.Errorf("identity: member %d has no store", i+1)
		case m.Use < ValidateAndProvideGroups || m.Use > ProvideGroupsOnly:
			return nil, fmt.Errorf("identity: member %d has the unknown use %d", i+1, m.Use)
		case m.Use == ProvideGroupsOnly && !provides:
			return nil, fmt.Errorf("identity: member %d is to provide groups only, but %T is no GroupProvider", i+1, m.Store)
		}
		if m.Name == "" && len(members) > 1 {
			members[i].Name = "#" + strconv.Itoa(i+1)
		}
		if slices.ContainsFunc(members[:i], func(other Member) bool { return other.Name == members[i].Name }) {
			return nil, fmt.Errorf("identity: member %d has the name of an earlier one", i+1)
		}
		members[i].Priority = m.priority()
	}
	slices.SortStableFunc(members, func(a, b Member) int { return cmp.Compare(a.Priority, b.Priority) })
	h := &Handler{}
	for _, m := range members {
		if m.Use == ProvideGroupsOnly {
			h.providers = append(h.providers, m.Store.(GroupProvider))
		} else {
			h.validators = append(h.validators, m)
		}
	}
	if len(h.validators) == 0 {
		return nil, errors.New("identity: no store validates credentials, so nobody could log in")
	}
	return h, nil
}

func (m Member) priority() int {
	if m.Priority != 0 {
		return m.Priority
	}
	if own, ok := m.Store.(interface{ Priority() int }); ok {
		return own.Priority()
	}
	return defaultPriority
}

// Validate asks the stores in order until one finds the credential Valid, and
// then gathers the caller's groups. A Proof goes only to the stores that keep
// its form. The cause is wsauth.ErrUnknownUser only if no store knew the user.
//
// The first error ends the search: going on would let an outage decide which
// store's user, and which groups, a name stands for. If an earlier store knew
// the user and refused, the error is also wsauth.ErrInvalidCredentials, so that
// the guess is counted.
func (h *Handler) Validate(ctx context.Context, c Credential) (Result, error) {
	validators := h.validators
	if proof, ok := c.(Proof); ok {
		var err error
		if validators, err = h.keepers(proof.Form); err != nil {
			return Result{}, err
		}
	}
	var refusal Result
	for _, m := range validators {
		result, err := m.Store.Validate(ctx, c)
		switch {
		case err != nil:
			return Result{}, afterRefusal(err, refusal)
		case result.Status == Valid:
			return h.withGroups(ctx, result, m)
		case result.Status == Invalid && (refusal.Status != Invalid || errors.Is(refusal.Cause, wsauth.ErrUnknownUser)):
			refusal = result
		}
	}
	return refusal, nil
}

// afterRefusal adds to an outage the wrong guess that came before it.
func afterRefusal(err error, refusal Result) error {
	if refusal.Status != Invalid || errors.Is(refusal.Cause, wsauth.ErrUnknownUser) {
		return err
	}
	// Only the cause's text is kept: its type must not choose the fault.
	return fmt.Errorf("%w; %w in an earlier store (%s)", outage(err), wsauth.ErrInvalidCredentials,
		cmp.Or(refusal.Cause, wsauth.ErrInvalidCredentials).Error())
}

func (h *Handler) withGroups(ctx context.Context, validated Result, m Member) (Result, error) {
	if validated.Caller == nil || validated.Caller.Name() == "" {
		return Result{Status: Invalid, Cause: errNoCaller}, nil
	}
	result := validated
	result.Groups = nil
	if m.finds() {
		result.Member = m.prefix() + validated.Member
	}
	if m.Use == ValidateOnly {
		// A group is a principal too, and must not get in that way.
		result.Principals = slices.DeleteFunc(slices.Clone(result.Principals), func(p wsauth.Principal) bool {
			_, group := p.(wsauth.Group)
			return group || p == wsauth.IncompleteGroups{}
		})
	} else {
		result.Groups = slices.Clone(validated.Groups)
	}
	for _, provider := range h.providers {
		groups, err := provider.CallerGroups(ctx, validated)
		if errors.Is(err, wsauth.ErrInvalidCredentials) && !errors.Is(err, wsauth.ErrUnavailable) {
			return Result{Status: Invalid, Cause: err}, nil
		}
		if err != nil {
			return Result{}, err
		}
		result.Groups = append(result.Groups, groups...)
	}
	seen := map[string]bool{}
	result.Groups = slices.DeleteFunc(result.Groups, func(group string) bool {
		repeated := seen[group]
		seen[group] = true
		return repeated
	})
	return result, nil
}

// CheckSecretForm fails, with each store's reason, if no validating store can
// produce secrets in this form.
func (h *Handler) CheckSecretForm(form wsauth.SecretForm) error {
	_, err := h.keepers(form)
	return err
}

func (h *Handler) keepers(form wsauth.SecretForm) ([]Member, error) {
	var able []Member
	none := fmt.Errorf("%w: no store keeps %s", wsauth.ErrSecretUnavailable, describe(form))
	for _, m := range h.validators {
		switch err := CheckSecretForm(m.Store, form); {
		case err == nil:
			able = append(able, m)
		case errors.Is(err, wsauth.ErrSecretUnavailable):
			none = fmt.Errorf("%w; %w", none, err)
		default:
			return nil, err
		}
	}
	if len(able) == 0 {
		return nil, none
	}
	return able, nil
}
