package keys

import (
	"crypto/sha256"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// timeGrain is the coarsest step of file times. A file younger than this can
// change again unseen, so its content is compared.
const timeGrain = 2 * time.Second

// A watcher keeps what parse makes of some files, and parses them again when
// they change. It looks on each use, so it needs no goroutine.
type watcher[T any] struct {
	files []File
	parse func([]File) (T, error) // runs under mu
	mu    sync.Mutex
	last  atomic.Pointer[reading[T]]
}

type reading[T any] struct {
	stats []os.FileInfo // nil unless they will show any change
	sums  [][sha256.Size]byte
	value T
	err   error
}

func (w *watcher[T]) get() (T, error) {
	if last := w.last.Load(); last != nil && last.stats != nil && slices.EqualFunc(last.stats, w.stat(), sameStat) {
		return last.value, last.err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	next := &reading[T]{}
	stats := w.stat() // before reading, so that a later write shows
	next.value, next.err = load(w.files, func(files []File) (T, error) {
		if !slices.ContainsFunc(stats, func(s os.FileInfo) bool { return time.Since(s.ModTime()).Abs() < timeGrain }) {
			next.stats = stats
		}
		for _, f := range files {
			next.sums = append(next.sums, sha256.Sum256(f.Data))
		}
		if last := w.last.Load(); last != nil && slices.Equal(last.sums, next.sums) {
			return last.value, last.err
		}
		return w.parse(files)
	})
	w.last.Store(next)
	return next.value, next.err
}

// stat returns nil if any file is missing.
func (w *watcher[T]) stat() []os.FileInfo {
	stats := make([]os.FileInfo, 0, len(w.files))
	for _, f := range w.files {
		if f.Data != nil {
			continue
		}
		stat, err := os.Stat(f.Name)
		if err != nil {
			return nil
		}
		stats = append(stats, stat)
	}
	return stats
}

func sameStat(a, b os.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}
