package gateway

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// A byteSize is a flag such as 4096 or 64MiB.
type byteSize int64

func (s *byteSize) Set(text string) error {
	shift := 0
	for i, unit := range []string{"KiB", "MiB", "GiB"} {
		if number, ok := strings.CutSuffix(text, unit); ok && shift == 0 {
			text, shift = number, 10*(i+1)
		}
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n <= 0 || n > math.MaxInt64>>shift {
		return errors.New("write a positive number of bytes, KiB, MiB or GiB, such as 64MiB")
	}
	*s = byteSize(n << shift)
	return nil
}

func (s *byteSize) String() string {
	if *s != 0 && *s%(1<<20) == 0 {
		return strconv.FormatInt(int64(*s>>20), 10) + "MiB"
	}
	return strconv.FormatInt(int64(*s), 10)
}

func (*byteSize) Type() string { return "size" }
