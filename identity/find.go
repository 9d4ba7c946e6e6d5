package identity

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/soapauth/soapauth/wsauth"
)

// FindCaller implements CallerFinder. A wsauth.User without a password or secret is gone.
func (m *Memory) FindCaller(_ context.Context, earlier Result) (Result, error) {
	name := earlier.Caller.Name()
	a := m.directory().accounts[name]
	_, needsSecret := earlier.Caller.(wsauth.User)
	if a == nil || needsSecret && a.password == "" && len(a.secrets) == 0 {
		return Result{Status: Invalid, Cause: wsauth.ErrUnknownUser}, nil
	}
	return Result{Status: Valid, Caller: wsauth.User(name), Groups: slices.Clone(a.groups)}, nil
}

// FindCaller implements CallerFinder. It asks only the store that validated the
// caller, since another may give the name to someone else.
func (h *Handler) FindCaller(ctx context.Context, earlier Result) (Result, error) {
	if earlier.Member == "" && len(h.validators) == 1 {
		return h.findIn(ctx, h.validators[0], earlier)
	}
	if earlier.Member == "" {
		return h.findAnywhere(ctx, earlier)
	}
	for _, m := range h.validators {
		if inner, ok := strings.CutPrefix(earlier.Member, m.prefix()); ok {
			earlier.Member = inner
			return h.findIn(ctx, m, earlier)
		}
	}
	return Result{Status: Invalid, Cause: fmt.Errorf("%w: the store %s is gone", wsauth.ErrUnknownUser, earlier.Member)}, nil
}

// prefix begins a Result's Member. The rest is that of a Handler within this one.
func (m Member) prefix() string {
	if m.Name == "" {
		return ""
	}
	return strconv.Quote(m.Name)
}

func (m Member) finds() bool {
	_, ok := m.Store.(CallerFinder)
	return ok
}

func (h *Handler) findIn(ctx context.Context, m Member, earlier Result) (Result, error) {
	finder, ok := m.Store.(CallerFinder)
	if !ok {
		return Result{}, nil
	}
	found, err := finder.FindCaller(ctx, earlier)
	if err != nil || found.Status != Valid {
		return found, err
	}
	return h.withGroups(ctx, found, m)
}

// findAnywhere serves a login that did not record its store. A user with a
// further group might be a namesake, and so is passed over.
func (h *Handler) findAnywhere(ctx context.Context, earlier Result) (Result, error) {
	if slices.ContainsFunc(h.validators, func(m Member) bool { return !m.finds() }) {
		return Result{}, nil // The caller may be of that store.
	}
	isNew := func(group string) bool { return !slices.Contains(earlier.Groups, group) }
	verdict := Result{Status: Invalid, Cause: wsauth.ErrUnknownUser}
	for _, m := range h.validators {
		switch found, err := h.findIn(ctx, m, earlier); {
		case err != nil:
			return Result{}, err
		case found.Status == NotValidated:
			verdict = Result{}
		case found.Status == Valid && !slices.ContainsFunc(found.Groups, isNew):
			return found, nil
		}
	}
	return verdict, nil
}
