package xmlscan

import (
	"sync"
	"sync/atomic"
)

// counting is nil but within CountWork. A scanner looks at it only when it is
// reset or released, and never for a token.
var counting atomic.Pointer[workCounter]

type workCounter struct {
	mu       sync.Mutex
	bytes    int
	scanners map[*Scanner]bool
}

// CountWork returns how many bytes all scanners read while f runs, with those of
// the declarations that they inherit. It lets a test see input that is scanned
// again, which allocates nothing. Nothing else may scan meanwhile.
func CountWork(f func()) int {
	c := &workCounter{scanners: map[*Scanner]bool{}}
	counting.Store(c)
	defer counting.Store(nil)
	f()
	c.mu.Lock()
	defer c.mu.Unlock()
	for s := range c.scanners {
		c.bytes += s.End
	}
	return c.bytes
}

// countRun adds the offset at which s stands, before it starts anew.
func (s *Scanner) countRun() {
	if c := counting.Load(); c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.scanners[s] = true
		c.bytes += s.End
	}
}

// countStart allows for a run that starts within the data.
func countStart(offset int, scope *Scope) {
	if c := counting.Load(); c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.bytes -= offset
		for ; scope != nil; scope = scope.Parent {
			c.bytes += len(` xmlns:=""`) + len(scope.Prefix) + len(scope.URI)
		}
	}
}
