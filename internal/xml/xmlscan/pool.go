package xmlscan

import "sync"

var idle = sync.Pool{New: func() any { return new(Scanner) }}

// Borrow returns a scanner to Reset, and to Release after use. A Scanner is
// larger than many a message, so this spares the garbage collector.
func Borrow() *Scanner { return idle.Get().(*Scanner) }

// Release gives up a borrowed scanner. What it has returned stays valid, but for Attrs.
func (s *Scanner) Release() {
	s.countRun()
	*s = Scanner{} // keeps no message alive
	idle.Put(s)
}
