package gateway

import (
	"cmp"
	"log/slog"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/wsauth/state"
)

const (
	// Bodies in flight get a tenth of the budget, and the state a quarter.
	inFlightDivisor = 10
	stateDivisor    = 4
	// defaultInFlight holds where there is no budget.
	defaultInFlight = 256 << 20
	// defaultEnvelope is that of soap.Limits.
	defaultEnvelope = 32 << 20
	// bodyCopies is about how many times over a call holds its body.
	bodyCopies = 3
	// programBytes is the code, which Go's limit does not count.
	programBytes = 32 << 20
	// leastGoLimit leaves room for user files and password hashes beside a small --max-in-flight.
	leastGoLimit = 416 << 20
)

// memory divides one budget among bodies in flight, the state and Go's heap.
type memory struct {
	// given is the flag, and cgroup the system's limit. Each is zero if there is none.
	given  byteSize
	cgroup int64
	// goLimit is set by divide.
	goLimit int64
}

// budget returns zero if there is none.
func (m *memory) budget(file config.Gateway) int64 {
	return cmp.Or(int64(m.given), file.Memory, m.cgroup)
}

// stateBytes is the bound of a state that has none of its own.
func (m *memory) stateBytes(file config.Gateway) int64 { return m.budget(file) / stateDivisor }

// DefaultStateBytes sizes the state as a gateway with no flags and no cgroup would.
func DefaultStateBytes(file config.Gateway) int64 { return new(memory).stateBytes(file) }

// divide sets goLimit, and returns the cap on bodies in flight. inFlight is
// zero unless the user set it, and store is nil if the state is in Redis.
func (m *memory) divide(file config.Gateway, inFlight int64, store *state.Memory, logger *slog.Logger) int64 {
	budget := m.budget(file)
	inFlight = cmp.Or(inFlight, budget/inFlightDivisor, defaultInFlight)
	var stateBytes int64
	if store != nil {
		_, stateBytes = store.Usage()
	}
	const beyondAnyMachine = 1 << 56 // It keeps the sum from overflowing.
	need := min(stateBytes, beyondAnyMachine) + bodyCopies*min(inFlight, beyondAnyMachine)
	if budget == 0 {
		m.goLimit = max(need, leastGoLimit)
		return inFlight
	}
	// The limit is soft, so a tenth is kept for what a collection runs over.
	m.goLimit = max(budget-budget/10-programBytes, budget/2)
	if need > budget-budget/10 {
		logger.Warn("the bodies in flight and the state may not fit in memory; lower --max-in-flight or the state's max-bytes, or raise --memory",
			"memory", budget, "max-in-flight", inFlight, "state", stateBytes)
	}
	if m.cgroup != 0 && budget > m.cgroup {
		logger.Warn("the memory is set above the cgroup's limit; leave it out to take that limit", "memory", budget, "cgroup", m.cgroup)
	}
	return inFlight
}
