package bridge_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/soapauth/soapauth/bridge"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/wsauth"
)

var errPanic = errors.New("panic here")

// script gives a module's answer for each method; nil where it has none.
type script map[string]error

// journal lists, for each method, the modules on which it was called.
type journal map[string][]int

// scripted is careless on purpose: it writes to the Subject in Login already,
// and never takes anything back.
type scripted struct {
	bridge.ModuleConfig
	id      int
	script  script
	journal journal
}

func (m *scripted) do(method string) error {
	m.journal[method] = append(m.journal[method], m.id)
	if method == "login" || method == "commit" {
		m.Subject.AddPrincipals(wsauth.Group(strconv.Itoa(m.id)))
		m.Subject.AddCredentials(m.id)
	}
	if errors.Is(m.script[method], errPanic) {
		panic(errPanic)
	}
	return m.script[method]
}

func (m *scripted) Login(context.Context) error  { return m.do("login") }
func (m *scripted) Commit(context.Context) error { return m.do("commit") }
func (m *scripted) Abort(context.Context) error  { return m.do("abort") }
func (m *scripted) Logout(context.Context) error { return m.do("logout") }

func (j journal) step(id int, flag bridge.ControlFlag, s script) bridge.Step {
	return bridge.Step{Flag: flag, Module: func(c bridge.ModuleConfig) bridge.LoginModule { return &scripted{c, id, s, j} }}
}

func loginContext(t require.TestingT, subject *wsauth.Subject, steps ...bridge.Step) *bridge.LoginContext {
	lc, err := bridge.NewLoginContext(bridge.Configuration{bridge.Other: steps}, "app", subject, nil)
	require.NoError(t, err)
	return lc
}

// model says declaratively which modules run, which of them succeed, and which
// failure is reported (-1 for none).
func model(flags []bridge.ControlFlag, answers []string) (ran, passed []int, blamed int, good bool) {
	vetoes := func(i int) bool {
		return answers[i] == "fail" && (flags[i] == bridge.Required || flags[i] == bridge.Requisite)
	}
	for i := range flags {
		ran = append(ran, i)
	}
	if last := slices.IndexFunc(ran, func(i int) bool {
		return flags[i] == bridge.Requisite && answers[i] == "fail" ||
			flags[i] == bridge.Sufficient && answers[i] == "pass" && !slices.ContainsFunc(ran[:i], vetoes)
	}); last >= 0 {
		ran = ran[:last+1]
	}
	passed = slices.DeleteFunc(slices.Clone(ran), func(i int) bool { return answers[i] != "pass" })
	if veto := slices.IndexFunc(ran, vetoes); veto >= 0 {
		return ran, passed, veto, false
	}
	return ran, passed, slices.Index(answers[:len(ran)], "fail"), len(passed) > 0
}

func TestControlFlagsFollowTheModel(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		for range 10 {
			checkStack(t)
		}
	})
}

func checkStack(t *rapid.T) {
	allFlags := []bridge.ControlFlag{bridge.Required, bridge.Requisite, bridge.Sufficient, bridge.Optional}
	flags := rapid.SliceOfN(rapid.SampledFrom(allFlags), 1, 5).Draw(t, "flags")
	answers := rapid.SliceOfN(rapid.SampledFrom([]string{"pass", "fail", "ignore"}), len(flags), len(flags)).Draw(t, "answers")
	j := journal{}
	var steps []bridge.Step
	var all []int
	for i, flag := range flags {
		answer := map[string]error{"fail": fmt.Errorf("module %d", i), "ignore": bridge.ErrIgnore}[answers[i]]
		steps, all = append(steps, j.step(i, flag, script{"login": answer})), append(all, i)
	}
	lc := loginContext(t, nil, steps...)
	err := lc.Login(t.Context())
	require.NoError(t, lc.Logout(t.Context()))

	ran, passed, blamed, good := model(flags, answers)
	if good {
		require.NoError(t, err)
		require.Equal(t, journal{"login": ran, "commit": passed, "logout": all}, j)
		require.Equal(t, passed, wsauth.CredentialsOf[int](lc.Subject()))
		return
	}
	if blamed >= 0 {
		require.EqualError(t, err, fmt.Sprintf("module %d", blamed))
	} else {
		require.ErrorContains(t, err, "asked to be ignored")
	}
	require.Equal(t, journal{"login": ran, "abort": all}, j)
	require.Empty(t, wsauth.CredentialsOf[any](lc.Subject()))
	require.Empty(t, lc.Subject().Groups())
}

func TestFailureOrPanicAbortsEveryModule(t *testing.T) {
	cause := errors.New("the cause")
	for name, s := range map[string]script{
		"commit fails":  {"commit": cause},
		"abort fails":   {"commit": cause, "abort": errors.New("another")},
		"login panics":  {"login": errPanic},
		"commit panics": {"commit": errPanic},
		"abort panics":  {"commit": errPanic, "abort": errPanic},
	} {
		t.Run(name, func(t *testing.T) {
			j, subject := journal{}, &wsauth.Subject{}
			subject.AddPrincipals(wsauth.Group("earlier"))
			lc := loginContext(t, subject, j.step(0, bridge.Required, nil), j.step(1, bridge.Optional, s), j.step(2, bridge.Required, nil))
			if errors.Is(s["commit"], cause) {
				assert.Equal(t, cause, lc.Login(t.Context()))
			} else {
				assert.PanicsWithValue(t, errPanic, func() { _ = lc.Login(t.Context()) })
			}
			assert.Equal(t, []int{0, 1, 2}, j["abort"])
			assert.Equal(t, []string{"earlier"}, subject.Groups())
			assert.Empty(t, wsauth.CredentialsOf[any](subject))
		})
	}
}

func TestLoginNeedsACommit(t *testing.T) {
	lc := loginContext(t, nil, journal{}.step(0, bridge.Required, script{"commit": bridge.ErrIgnore}))
	assert.ErrorIs(t, lc.Login(t.Context()), wsauth.ErrInvalidCredentials)
}

func TestLoginHonoursItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	j := journal{}
	assert.ErrorIs(t, loginContext(t, nil, j.step(0, bridge.Optional, nil)).Login(ctx), context.Canceled)
	assert.Equal(t, journal{"abort": {0}}, j)
}

func TestLogoutVisitsEveryModuleOnce(t *testing.T) {
	j, cause := journal{}, errors.New("the cause")
	lc := loginContext(t, nil, j.step(0, bridge.Sufficient, script{"logout": cause}), j.step(1, bridge.Required, script{"logout": bridge.ErrIgnore}))
	require.NoError(t, lc.Login(t.Context()))
	assert.EqualError(t, lc.Logout(t.Context()), "the cause")
	assert.NoError(t, lc.Logout(t.Context()))
	assert.Equal(t, []int{0, 1}, j["logout"])
	assert.ErrorContains(t, lc.Login(t.Context()), "serves one login")
}

func TestSharedStateBelongsToOneLogin(t *testing.T) {
	var seen []int
	step := bridge.Step{Module: func(c bridge.ModuleConfig) bridge.LoginModule {
		seen = append(seen, len(c.Shared))
		c.Shared[len(c.Shared)] = true
		return &scripted{}
	}}
	loginContext(t, nil, step, step)
	loginContext(t, nil, step, step)
	assert.Equal(t, []int{0, 1, 0, 1}, seen)
}

func TestConfiguration(t *testing.T) {
	j := journal{}
	c := bridge.Configuration{"app": {j.step(1, bridge.Required, nil)}, bridge.Other: {j.step(2, bridge.Required, nil)}}
	for _, name := range []string{"app", "unlisted"} {
		lc, err := bridge.NewLoginContext(c, name, nil, nil)
		require.NoError(t, err)
		require.NoError(t, lc.Login(t.Context()))
	}
	assert.Equal(t, []int{1, 2}, j["login"])

	for want, c := range map[string]bridge.Configuration{
		`no entry "app", and no "other"`:      nil,
		`entry "app" has no modules`:          {"app": {}, bridge.Other: c["app"]},
		`step 1 of entry "app" has no module`: {"app": {{Module: bridge.StoreModule(nil)}}},
		"unknown flag ControlFlag(9)":         {"app": {j.step(0, 9, nil)}},
		"made no module":                      {"app": {{Module: func(bridge.ModuleConfig) bridge.LoginModule { return nil }}}},
	} {
		_, err := bridge.NewLoginContext(c, "app", nil, nil)
		assert.ErrorContains(t, err, want)
	}
}
