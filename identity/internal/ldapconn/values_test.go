package ldapconn

import (
	"context"
	"io"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
)

type attributes = map[string][]string

// ranges has an answer for each attribute that may be asked for.
type ranges map[string]attributes

func (r ranges) Search(_ context.Context, q Query) ([]*ldap.Entry, error) {
	answer, ok := r[q.Attributes[0]]
	if !ok {
		return nil, io.EOF
	}
	return []*ldap.Entry{ldap.NewEntry(q.Base, answer)}, nil
}

func TestRangesAreReadWholeOrNotAtAll(t *testing.T) {
	const second, third = "memberOf;range=2-*", "memberOf;range=3-*"
	whole := ranges{second: {"memberof;Range=2-2": {"c"}}, third: {third: {"d"}}}
	first := ldap.NewEntry("cn=a", attributes{"memberOf": nil, "memberOf;range=0-1": {"a", "b"}})
	values, err := Values(t.Context(), whole, first, "memberOf", 4)
	assert.NoError(t, err)
	assert.Equal(t, []string{"a", "b", "c", "d"}, values)

	values, err = Values(t.Context(), nil, ldap.NewEntry("cn=a", attributes{"memberof": {"a"}}), "memberOf", 4)
	assert.NoError(t, err)
	assert.Equal(t, []string{"a"}, values)

	_, err = Values(t.Context(), whole, first, "memberOf", 3)
	assert.ErrorIs(t, err, ErrTruncated)
	_, err = Values(t.Context(), ranges{}, first, "memberOf", 4)
	assert.ErrorIs(t, err, io.EOF)
	for name, answer := range map[string]attributes{
		"nothing": {}, "a gap": {third: {"d"}}, "the first again": {"memberOf;range=0-1": {"a", "b"}},
		"too few": {"memberOf;range=2-5": {"c"}}, "no progress": {"memberOf;range=2-1": nil},
	} {
		_, err = Values(t.Context(), ranges{second: answer}, first, "memberOf", 100)
		assert.ErrorIs(t, err, ErrTruncated, name)
	}
}
