package errtag

import (
	"io"
	"io/fs"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWithMatchesBothAndReadsAsTheFirst(t *testing.T) {
	err := With(io.EOF, fs.ErrClosed)
	assert.EqualError(t, err, io.EOF.Error())
	assert.ErrorIs(t, err, io.EOF)
	assert.ErrorIs(t, err, fs.ErrClosed)
	assert.NotErrorIs(t, err, fs.ErrExist)
}
