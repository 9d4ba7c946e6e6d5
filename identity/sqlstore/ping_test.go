package sqlstore_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/identity/sqlstore"
)

type invalidUUID struct{}

func (invalidUUID) Error() string    { return "invalid input syntax for type uuid" }
func (invalidUUID) SQLState() string { return "22P02" }

func TestPingRunsEachQuery(t *testing.T) {
	db := tables{"present ?": {}, "uuids ?": {"0": {invalidUUID{}}}}.open()
	ping := func(caller, groups string) error {
		store, err := sqlstore.New(sqlstore.Config{DB: db, CallerQuery: caller, GroupsQuery: groups})
		require.NoError(t, err)
		return store.Ping(t.Context())
	}
	assert.NoError(t, ping("present ?", ""))
	assert.NoError(t, ping("uuids ?", "present ?"))
	assert.ErrorContains(t, ping("absent ?", "present ?"), "CallerQuery: no such table")
	assert.ErrorContains(t, ping("present ?", "absent ?"), "GroupsQuery: no such table")
}
