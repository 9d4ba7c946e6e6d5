package bridge

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/wsauth"
)

var errAllIgnored = fmt.Errorf("%w: every login module asked to be ignored", wsauth.ErrInvalidCredentials)

// A LoginContext runs the modules of one entry for one login. It is not safe
// for concurrent use, and nothing else may change its Subject during Login.
type LoginContext struct {
	subject        *wsauth.Subject
	modules        []*instance
	used, loggedIn bool
}

type instance struct {
	LoginModule
	flag      ControlFlag
	succeeded bool
	failure   error
}

// NewLoginContext makes the modules of the named entry, or else of Other. A nil
// subject stands for a new one, and a nil handler supports no callback.
func NewLoginContext(c Configuration, name string, subject *wsauth.Subject, handler wsauth.CallbackHandler) (*LoginContext, error) {
	steps, err := c.entry(name)
	if err != nil {
		return nil, err
	}
	return newLoginContext(steps, subject, handler)
}

func newLoginContext(steps []Step, subject *wsauth.Subject, handler wsauth.CallbackHandler) (*LoginContext, error) {
	if subject == nil {
		subject = &wsauth.Subject{}
	}
	if handler == nil {
		handler = wsauth.Handlers()
	}
	lc := &LoginContext{subject: subject}
	config := ModuleConfig{Subject: subject, Handler: handler, Shared: map[any]any{}}
	for i, step := range steps {
		module := step.Module(config)
		if module == nil {
			return nil, fmt.Errorf("bridge: the constructor of step %d made no module", i+1)
		}
		lc.modules = append(lc.modules, &instance{LoginModule: module, flag: step.Flag})
	}
	return lc, nil
}

// Subject returns the Subject that the modules work on.
func (lc *LoginContext) Subject() *wsauth.Subject { return lc.subject }

// Login runs the modules as their flags say, and commits those that succeeded.
// It may be called once. Its error is the first from a Required or Requisite
// module, or else the first.
//
// After a failure or a panic, which goes on to the caller, every module has
// been aborted and the Subject is as it was.
func (lc *LoginContext) Login(ctx context.Context) error { return lc.login(ctx, true) }

// login without commit only learns the verdict, and aborts even if it is good.
func (lc *LoginContext) login(ctx context.Context, commit bool) error {
	if lc.used {
		return errors.New("bridge: a LoginContext serves one login; make a new one")
	}
	lc.used = true
	before := lc.subject.Clone()
	defer func() {
		if !lc.loggedIn {
			defer lc.subject.Reset(before)
			// Why the login failed matters more than why its abort did.
			_ = visit(context.WithoutCancel(ctx), lc.modules, LoginModule.Abort)
		}
	}()
	if err := lc.authenticate(ctx); err != nil || !commit {
		return err
	}
	err := lc.commit(ctx)
	lc.loggedIn = err == nil
	return err
}

func (lc *LoginContext) authenticate(ctx context.Context) error {
	var firstMandatory, first error
	for _, m := range lc.modules {
		if err := ctx.Err(); err != nil {
			m.failure = err
			return firstError(firstMandatory, err)
		}
		before := lc.subject.Clone()
		err := m.Login(ctx)
		m.succeeded = err == nil
		if m.succeeded {
			if m.flag == Sufficient && firstMandatory == nil {
				break
			}
			continue
		}
		// The login may yet succeed, but not with what this module added.
		lc.subject.Reset(before)
		if errors.Is(err, ErrIgnore) {
			continue
		}
		m.failure = err
		first = firstError(first, err)
		if m.flag.mandatory() {
			firstMandatory = firstError(firstMandatory, err)
		}
		if m.flag == Requisite {
			break
		}
	}
	if firstMandatory == nil && lc.anySucceeded() {
		return nil
	}
	return firstError(firstMandatory, first, errAllIgnored)
}

func (lc *LoginContext) anySucceeded() bool {
	return slices.ContainsFunc(lc.modules, func(m *instance) bool { return m.succeeded })
}

func (lc *LoginContext) commit(ctx context.Context) error {
	outcome := errAllIgnored
	for _, m := range lc.modules {
		// The login passed despite these failures, so they must not be blamed for a later one.
		m.failure = nil
	}
	for _, m := range lc.modules {
		if !m.succeeded {
			continue
		}
		if err := m.Commit(ctx); err == nil {
			outcome = nil
		} else if !errors.Is(err, ErrIgnore) {
			return err
		}
	}
	return outcome
}

// Logout logs every module out, even if one fails or panics, and joins their
// errors. Unless a login succeeded and is still in force, it does nothing.
func (lc *LoginContext) Logout(ctx context.Context) error {
	if !lc.loggedIn {
		return nil
	}
	lc.loggedIn = false
	return visit(ctx, lc.modules, LoginModule.Logout)
}

// visit calls method on each module in order. It defers the rest, so that a
// panic doesn't skip them.
func visit(ctx context.Context, modules []*instance, method func(LoginModule, context.Context) error) (err error) {
	if len(modules) == 0 {
		return nil
	}
	defer func() { err = errors.Join(err, visit(ctx, modules[1:], method)) }()
	if err := method(modules[0].LoginModule, ctx); !errors.Is(err, ErrIgnore) {
		return err
	}
	return nil
}

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
