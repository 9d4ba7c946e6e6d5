package ldapconn

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// MostValues is the limit for an attribute that has no setting for one.
const MostValues = 10_000

// A Searcher is a Pool or a Conn.
type Searcher interface {
	Search(context.Context, Query) ([]*ldap.Entry, error)
}

// Values returns all values of an attribute. Active Directory sends a long list
// in ranges (MS-ADTS, section 3.1.1.3.1.3.3), and Values asks for the rest. It
// returns ErrTruncated if the ranges don't join up, or go on past limit values.
func Values(ctx context.Context, from Searcher, entry *ldap.Entry, attribute string, limit int) ([]string, error) {
	part, bounds := valueRange(entry, attribute)
	if bounds == "" {
		return entry.GetEqualFoldAttributeValues(attribute), nil
	}
	var values []string
	for {
		first := strconv.Itoa(len(values))
		values = append(values, part...)
		if bounds == first+"-*" {
			return values, nil
		}
		if len(part) == 0 || bounds != first+"-"+strconv.Itoa(len(values)-1) || len(values) >= limit {
			break
		}
		entries, err := from.Search(ctx, Entry(entry.DN, fmt.Sprintf("%s;range=%d-*", attribute, len(values))))
		if err != nil {
			return nil, err
		}
		if len(entries) != 1 {
			break
		}
		part, bounds = valueRange(entries[0], attribute)
	}
	return nil, fmt.Errorf("%s of %q: %w after %d values", attribute, entry.DN, ErrTruncated, len(values))
}

// valueRange returns the values of ATTRIBUTE;range=BOUNDS, if the entry has that.
func valueRange(entry *ldap.Entry, attribute string) (values []string, bounds string) {
	for _, a := range entry.Attributes {
		name, options, _ := strings.Cut(a.Name, ";")
		if _, bounds, ranged := strings.Cut(strings.ToLower(options), "range="); ranged && strings.EqualFold(name, attribute) {
			return a.Values, bounds
		}
	}
	return nil, ""
}
