// Package accepted lets the steps of a login entry tell a session which stores
// accepted its caller, so that no other store's user of that name is taken for it.
package accepted

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
)

// By is a credential of the Subject. It says that the named store accepted the
// password or digest of Caller. StoreID is that of the store's Result.
type By struct{ Caller, Store, StoreID string }

// prefix begins version 1 of the record. A JSON list of the stores' names follows.
const prefix = "steps/v1:"

// Record returns the Member and StoreID of an identity.Result for the steps that
// accepted caller. Both are empty if none did.
func Record(caller string, steps []By) (member, storeID string) {
	steps = slices.SortedFunc(slices.Values(steps), func(a, b By) int { return cmp.Compare(a.Store, b.Store) })
	var names, ids []string
	for _, step := range slices.Compact(steps) {
		if step.Caller == caller {
			names, ids = append(names, step.Store), append(ids, step.StoreID)
		}
	}
	if names == nil {
		return "", ""
	}
	list, _ := json.Marshal(names) // Strings always encode.
	return prefix + string(list), strings.Join(ids, "\n")
}

// Stores returns the names in a Member that Record made, or nil for any other text.
func Stores(member string) (names []string) {
	list, ok := strings.CutPrefix(member, prefix)
	if !ok || json.Unmarshal([]byte(list), &names) != nil {
		return nil
	}
	return names
}
