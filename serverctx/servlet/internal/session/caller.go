package session

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/soapauth/soapauth/wsauth"
)

// A Caller is what a session or a remember-me token keeps of a Subject.
type Caller struct {
	// Revision is 1, or 0 in a record that has only the name, groups and roles.
	Revision int `json:"revision,omitempty"`

	Name             string        `json:"name"`
	Issuer           string        `json:"issuer,omitempty"`
	Groups           []string      `json:"groups,omitempty"`
	IncompleteGroups bool          `json:"incompleteGroups,omitempty"`
	Roles            []wsauth.Role `json:"roles,omitempty"`
	// Principal is the caller's own, if it is of a kept type. Others are the rest.
	Principal *Principal  `json:"principal,omitempty"`
	Others    []Principal `json:"others,omitempty"`

	// Until is the end of the token or certificate that admitted the caller.
	Until time.Time `json:"until,omitzero"`
	// Account is nil if no store can be asked about the caller again.
	Account *Account `json:"account,omitempty"`
}

// A Principal is one of the application's own, as it is stored.
type Principal struct {
	Type  string          `json:"type"`
	Value json.RawMessage `json:"value"`
}

// Types holds the types of the principals that are kept, by name.
type Types map[string]reflect.Type

// NewTypes takes a value of each type.
func NewTypes(examples []wsauth.Principal) (Types, error) {
	types := Types{}
	for _, example := range examples {
		if example == nil {
			return nil, errors.New("one of Sessions.Principals is nil")
		}
		t := reflect.TypeOf(example)
		if other := types[t.String()]; other != nil && other != t {
			return nil, fmt.Errorf("two types in Sessions.Principals have the name %v", t)
		}
		types[t.String()] = t
	}
	return types, nil
}

// encode returns nil for a principal whose type is not kept.
func (types Types) encode(p wsauth.Principal) (*Principal, error) {
	t := reflect.TypeOf(p)
	if types[t.String()] != t {
		return nil, nil
	}
	value, err := json.Marshal(p)
	if err != nil {
		return nil, fmt.Errorf("keeping a %v in the session: %w", t, err)
	}
	stored := &Principal{Type: t.String(), Value: value}
	if back, ok := types.decode(*stored); !ok || back.Name() != p.Name() {
		return nil, fmt.Errorf("a %v does not come back from JSON with its name; export its fields, or give it MarshalJSON and UnmarshalJSON", t)
	}
	return stored, nil
}

func (types Types) decode(stored Principal) (wsauth.Principal, bool) {
	t := types[stored.Type]
	if t == nil {
		return nil, false
	}
	value := reflect.New(t)
	if json.Unmarshal(stored.Value, value.Interface()) != nil {
		return nil, false
	}
	return reflect.TypeAssert[wsauth.Principal](value.Elem())
}

func (types Types) callerOf(s *wsauth.Subject) (c Caller, err error) {
	c = Caller{
		Revision: 1, Name: s.Name(), Issuer: s.Issuer(),
		Groups: s.Groups(), IncompleteGroups: s.GroupsIncomplete(), Roles: wsauth.PrincipalsOf[wsauth.Role](s),
	}
	for _, p := range wsauth.PrincipalsOf[wsauth.Principal](s) {
		switch stored, err := types.encode(p); {
		case err != nil:
			return Caller{}, err
		case stored == nil:
		case reflect.DeepEqual(p, s.Caller()): // == would panic on a principal that holds a slice or map
			c.Principal = stored
		default:
			c.Others = append(c.Others, *stored)
		}
	}
	return c, nil
}

// Restore returns the principals of c, without its groups. It fails if one can't
// be read, since the missing one might be what limits the caller.
func (types Types) Restore(c *Caller) (caller wsauth.Principal, others []wsauth.Principal, ok bool) {
	caller = wsauth.User(c.Name)
	if c.Principal != nil {
		if caller, ok = types.decode(*c.Principal); !ok || caller.Name() != c.Name {
			return nil, nil, false
		}
	}
	others = c.Qualifiers()
	for _, role := range c.Roles {
		others = append(others, role)
	}
	for _, stored := range c.Others {
		p, ok := types.decode(stored)
		if !ok {
			return nil, nil, false
		}
		others = append(others, p)
	}
	return caller, others, true
}

// Qualifiers returns the principals without which the name and groups would mislead.
func (c *Caller) Qualifiers() (principals []wsauth.Principal) {
	if c.Issuer != "" {
		principals = append(principals, wsauth.Issuer(c.Issuer))
	}
	if c.IncompleteGroups {
		principals = append(principals, wsauth.IncompleteGroups{})
	}
	return principals
}

// Is reports whether s has this caller. One that names no issuer may have been
// made from the stored name.
func (c *Caller) Is(s *wsauth.Subject) bool {
	return s.Name() == c.Name && (s.Issuer() == "" || s.Issuer() == c.Issuer)
}
