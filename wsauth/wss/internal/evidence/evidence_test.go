package evidence

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestASignedSecurityHeaderDoesNotCoverABareSignature(t *testing.T) {
	s := &Signature{At: TokenAt(2), Covered: []Coverage{{Place: EntryAt(0), Tokens: 1}}}
	assert.True(t, s.Covers(TokenAt(0)))
	assert.False(t, s.Covers(TokenAt(1)))
}
