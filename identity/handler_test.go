package identity_test

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/wsauth"
)

type groupsFunc struct {
	storeFunc
	groups func(identity.Result) ([]string, error)
}

func (g groupsFunc) CallerGroups(_ context.Context, r identity.Result) ([]string, error) {
	return g.groups(r)
}

func combine(t *testing.T, stores ...identity.Store) *identity.Handler {
	var members []identity.Member
	for _, store := range stores {
		members = append(members, identity.Member{Store: store, Priority: 1})
	}
	return handlerOf(t, members...)
}

func handlerOf(t *testing.T, members ...identity.Member) *identity.Handler {
	h, err := identity.NewHandler(members...)
	require.NoError(t, err)
	return h
}

func TestHandlerOrder(t *testing.T) {
	var asked []int
	member := func(id, priority int) identity.Member {
		return identity.Member{Priority: priority, Store: storeFunc(func(context.Context) (identity.Result, error) {
			asked = append(asked, id)
			return identity.Result{}, nil
		})}
	}
	members := []identity.Member{member(5, 101), member(3, 0), member(4, 100), member(2, 91), member(1, 89), member(0, -1)}
	_, err := handlerOf(t, members...).Validate(t.Context(), password("ann", "x"))
	require.NoError(t, err)
	assert.Equal(t, []int{0, 1, 2, 3, 4, 5}, asked)

	asked, members = nil, append(members, identity.Member{Store: memory(t, identity.User{Name: "ann", Password: "x"})})
	_, err = handlerOf(t, members...).Validate(t.Context(), password("ann", "x"))
	require.NoError(t, err)
	assert.Equal(t, []int{0, 1}, asked, "a Memory comes at 90, and Valid ends the search")
}

func TestHandlerVerdicts(t *testing.T) {
	var (
		none    = identity.Result{}
		valid   = identity.Result{Status: identity.Valid, Caller: wsauth.User("ann")}
		unknown = identity.Result{Status: identity.Invalid, Cause: wsauth.ErrUnknownUser}
		wrong   = identity.Result{Status: identity.Invalid, Cause: errors.New("wrong")}
	)
	for _, c := range [][3]identity.Result{
		{none, none, none}, {wrong, none, wrong}, {none, wrong, wrong}, {wrong, valid, valid}, {valid, wrong, valid},
		{unknown, unknown, unknown}, {unknown, wrong, wrong}, {wrong, unknown, wrong},
	} {
		got, err := combine(t, answering(c[0], nil), answering(c[1], nil)).Validate(t.Context(), password("ann", "x"))
		require.NoError(t, err)
		assert.Equal(t, c[2], got, "%v, then %v", c[0], c[1])
	}

	down := answering(valid, assert.AnError)
	for _, h := range []*identity.Handler{
		combine(t, down, answering(valid, nil)),
		combine(t, answering(wrong, nil), down),
		handlerOf(t, identity.Member{Store: answering(valid, nil)}, identity.Member{
			Use: identity.ProvideGroupsOnly, Store: groupsFunc{groups: func(identity.Result) ([]string, error) { return nil, assert.AnError }},
		}),
	} {
		got, err := h.Validate(t.Context(), password("ann", "x"))
		require.ErrorIs(t, err, assert.AnError)
		assert.Zero(t, got)
	}

	got, err := combine(t, answering(identity.Result{Status: identity.Valid}, nil)).Validate(t.Context(), password("ann", "x"))
	require.NoError(t, err)
	assert.ErrorContains(t, got.Cause, "named no caller")
}

func TestHandlerKeepsAWrongGuessInAnOutage(t *testing.T) {
	for cause, counts := range map[error]bool{nil: true, errors.New("wrong"): true, wsauth.ErrUnknownUser: false} {
		for _, failure := range []error{assert.AnError, wsauth.ErrUnsupportedCallback} {
			h := combine(t, answering(identity.Result{Status: identity.Invalid, Cause: cause}, nil), answering(identity.Result{}, failure))
			err := identity.CallbackHandler(h).Handle(t.Context(),
				&wsauth.PasswordValidationCallback{Subject: &wsauth.Subject{}, Name: "ann", Password: "x"})
			require.ErrorIs(t, err, wsauth.ErrUnavailable)
			assert.NotErrorIs(t, err, wsauth.ErrUnknownUser)
			assert.Equal(t, counts, errors.Is(err, wsauth.ErrInvalidCredentials), err)
		}
	}
}

func TestHandlerGroups(t *testing.T) {
	valid := identity.Result{
		Status: identity.Valid, Caller: wsauth.User("ann"), StoreID: "s", CallerDN: "dn", CallerID: "7",
		Groups: []string{"own"}, Principals: []wsauth.Principal{wsauth.Group("own")},
	}
	inGroups := func(groups ...string) identity.Store { return memory(t, identity.User{Name: "ann", Groups: groups}) }
	for use, groups := range map[identity.Use][]string{
		identity.ValidateAndProvideGroups: {"own", "a", "b"},
		identity.ValidateOnly:             {"a", "b"},
	} {
		got, err := handlerOf(t,
			identity.Member{Store: inGroups("of a store that did not validate")},
			identity.Member{Store: answering(valid, nil), Use: use},
			identity.Member{Store: inGroups("b", "a"), Use: identity.ProvideGroupsOnly},
			identity.Member{Store: memory(t), Use: identity.ProvideGroupsOnly},
			identity.Member{Priority: 1, Use: identity.ProvideGroupsOnly, Store: groupsFunc{groups: func(r identity.Result) ([]string, error) {
				assert.Equal(t, valid, r)
				return []string{"a"}, nil
			}}},
		).Validate(t.Context(), password("ann", "x"))
		require.NoError(t, err)
		want := valid
		want.Groups = groups
		if use == identity.ValidateOnly {
			want.Principals = []wsauth.Principal{}
		}
		assert.Equal(t, want, got)
	}
}

func TestHandlerGivesProofsOnlyToKeepers(t *testing.T) {
	form, unable := wsauth.SecretForm{Hash: crypto.MD5, Realm: "r"}, answering(identity.Result{}, assert.AnError)
	keeps := memory(t, identity.User{Name: "ann", Password: "x"})
	got, err := combine(t, unable, memory(t), keeps).Validate(t.Context(), proof(form, "ann", "x"))
	require.NoError(t, err)
	assert.Equal(t, identity.Valid, got.Status)

	h := handlerOf(t, identity.Member{Store: unable}, identity.Member{Store: keeps, Use: identity.ProvideGroupsOnly})
	_, err = h.Validate(t.Context(), proof(form, "ann", "x"))
	require.ErrorIs(t, err, wsauth.ErrSecretUnavailable)
	assert.ErrorContains(t, h.CheckSecretForm(form), `no store keeps MD5 secrets for the realm "r"`)
}

func TestNewHandlerRefuses(t *testing.T) {
	for want, member := range map[string]identity.Member{
		"has no store":       {},
		"unknown use":        {Store: memory(t), Use: 3},
		"no GroupProvider":   {Store: keeper{}, Use: identity.ProvideGroupsOnly},
		"no store validates": {Store: memory(t), Use: identity.ProvideGroupsOnly},
	} {
		_, err := identity.NewHandler(member)
		assert.ErrorContains(t, err, want)
	}
}

func ExampleNewHandler() {
	accounts, _ := identity.NewMemory(identity.User{Name: "ann", Password: "broccoli", Groups: []string{"staff"}})
	admins, _ := identity.NewMemory(identity.User{Name: "ann", Groups: []string{"admin"}})
	users, _ := identity.NewHandler(identity.Member{Store: accounts}, identity.Member{Store: admins, Use: identity.ProvideGroupsOnly})

	result, err := users.Validate(context.Background(), identity.Password{Name: "ann", Password: "broccoli"})
	fmt.Println(result.Status, result.Groups, err)
	// Output: VALID [staff admin] <nil>
}

func TestAGroupProviderMayRefuseAClosedAccount(t *testing.T) {
	valid := storeFunc(func(context.Context) (identity.Result, error) {
		return identity.Result{Status: identity.Valid, Caller: wsauth.User("ann")}, nil
	})
	for cause, want := range map[error]identity.Status{nil: identity.Valid, wsauth.ErrInvalidCredentials: identity.Invalid} {
		groups := groupsFunc{groups: func(identity.Result) ([]string, error) { return nil, cause }}
		h := handlerOf(t, identity.Member{Store: valid}, identity.Member{Store: groups, Use: identity.ProvideGroupsOnly})
		result, err := h.Validate(t.Context(), password("ann", "x"))
		require.NoError(t, err)
		assert.Equal(t, want, result.Status)
		assert.ErrorIs(t, result.Cause, cause)
	}
}
