package mimeparts

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"sync"
)

// A spool holds the content of all parts: in memory up to a threshold, and
// past it in a temporary file. It is written once, before anything reads it.
type spool struct {
	threshold int64
	size      int64
	memory    []byte
	file      *os.File
	linked    bool // the system can't remove an open file

	mu     sync.Mutex
	bodies int // that still need the file
	closed bool
}

func (s *spool) Write(p []byte) (int, error) {
	s.size += int64(len(p))
	if s.size <= s.threshold {
		s.memory = append(s.memory, p...)
		return len(p), nil
	}
	if err := s.writeFile(p); err != nil {
		return 0, fmt.Errorf("spooling attachments: %w", err)
	}
	return len(p), nil
}

func (s *spool) writeFile(p []byte) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "soapauth-parts-"); err != nil {
			return err
		}
		s.linked = os.Remove(s.file.Name()) != nil
		if _, err = s.file.Write(s.memory); err != nil {
			return err
		}
		s.memory = nil
	}
	_, err = s.file.Write(p)
	return err
}

func (s *spool) ReadAt(p []byte, offset int64) (int, error) {
	if s.file == nil {
		return bytes.NewReader(s.memory).ReadAt(p, offset)
	}
	n, err := s.file.ReadAt(p, offset)
	if errors.Is(err, os.ErrClosed) {
		err = ErrClosed
	}
	return n, err
}

// retain keeps the content readable until release. It fails if it is gone.
func (s *spool) retain() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unused() {
		return false
	}
	s.bodies++
	return true
}

func (s *spool) release() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bodies--
	return s.freeIfUnused()
}

func (s *spool) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	return s.freeIfUnused()
}

func (s *spool) unused() bool { return s.file != nil && s.closed && s.bodies == 0 }

func (s *spool) freeIfUnused() error {
	if !s.unused() {
		return nil
	}
	err := s.file.Close()
	if s.linked {
		err = errors.Join(err, os.Remove(s.file.Name()))
	}
	return err
}
