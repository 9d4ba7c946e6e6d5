package membody

import (
	"bytes"
	"io"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func sample() *Body { return New(nil, []byte("ab"), nil, []byte("cde"), nil) }

func TestEveryWayOfReadingAgrees(t *testing.T) {
	require.NoError(t, iotest.TestReader(sample(), []byte("abcde")))

	b := sample()
	first, err := b.ReadByte()
	require.NoError(t, err)
	var rest bytes.Buffer
	n, err := b.WriteTo(&rest)
	require.NoError(t, err)
	assert.Equal(t, "abcde", string(first)+rest.String())
	assert.EqualValues(t, 4, n)
	_, err = b.ReadByte()
	assert.ErrorIs(t, err, io.EOF)
}

func TestWriteToStopsAtAnError(t *testing.T) {
	r, w := io.Pipe()
	require.NoError(t, r.Close())
	_, err := sample().WriteTo(w)
	assert.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestTakeNeedsOneSegment(t *testing.T) {
	_, ok := sample().Take()
	assert.False(t, ok)

	b := New([]byte("ab"))
	data, ok := b.Take()
	assert.True(t, ok)
	assert.Equal(t, "ab", string(data))
	_, err := b.ReadByte()
	assert.ErrorIs(t, err, io.EOF)
}
