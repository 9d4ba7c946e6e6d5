package config

import (
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/state/redisstate"
)

// lentState hides the Close of a store that belongs to the program.
type lentState struct{ state.Store }

// readState never replaces the store, since a new one would have forgotten the
// spent nonces and the failed logins.
func (b *builder) readState(root, v value) {
	if lent := b.config.options.State; lent != nil {
		keep(b, "state", value{}, func(value) lentState {
			b.config.close(&resource{label: "state", value: b.openState(v)})
			return lentState{lent}
		})
		b.state = lent
		return
	}
	sound := b.watch()
	var kept bool
	if b.state, kept = keep(b, "state", v, b.openState); b.previous != nil && sound() && !kept {
		v.orElse(root).faultf("state: %w", ErrRestart)
	}
}

func (b *builder) openState(v value) state.Store {
	var redis, maxBytes value
	v.decode(fields{"redis": &redis, "max-bytes": &maxBytes})
	if !redis.present() {
		size := maxBytes.size()
		if byDefault := b.config.options.defaultStateBytes; size == 0 && byDefault != nil {
			size = byDefault(b.gateway)
		}
		return state.NewMemory(state.MemoryConfig{MaxBytes: size})
	}
	if maxBytes.present() {
		maxBytes.faultf("max-bytes bounds the state in memory, and has no effect with redis")
	}
	var url string
	var o redisstate.Config
	sound := v.r.watch()
	if redis.isSecret() {
		url = redis.secret()
	} else {
		redis.decodeShort("url", fields{
			"url": into(&url, value.connection), "prefix": &o.Prefix, "timeout": &o.Timeout,
			"allow-eviction": &o.AllowEviction, "tls": into(&o.TLS, readClientTLS),
		})
	}
	if !sound() {
		return nil
	}
	store, err := redisstate.Open(url, o)
	if !redis.check(err) {
		return nil
	}
	return store
}

func (forCommands) State(loaded any) state.Store { return loaded.(*Config).current.Load().state }

func (forCommands) BoundState(options, bound any) {
	options.(*Options).defaultStateBytes = bound.(func(Gateway) int64)
}
