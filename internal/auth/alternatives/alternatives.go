// Package alternatives turns the operations of a WSDL into those of a server,
// and gives the ones that have the same policy one context.
package alternatives

import "github.com/soapauth/soapauth/wsauth"

type modules = []wsauth.ServerAuthModule

// A policyID tells policies apart. Operations with one policy share the slice
// of its alternatives, so it is the address of the first.
type policyID *wsauth.ServerAuthModule

type group struct {
	modules modules
	uses    int
}

// Contexts counts the operations of each policy. The zero value is empty.
type Contexts struct {
	groups    map[policyID]*group
	commonest group
}

// Add counts an operation, which has at least one alternative, and returns the
// modules of its context. It calls combine once for each policy.
func (c *Contexts) Add(alternatives modules, combine func(...wsauth.ServerAuthModule) wsauth.ServerAuthModule) modules {
	if c.groups == nil {
		c.groups = map[policyID]*group{}
	}
	id := policyID(&alternatives[0])
	g := c.groups[id]
	if g == nil {
		g = &group{modules: modules{combine(alternatives...)}}
		c.groups[id] = g
	}
	g.uses++
	if g.uses > c.commonest.uses {
		c.commonest = *g
	}
	return g.modules
}

// Commonest returns the modules that most operations have. They decrypt a Body
// that comes with no action.
func (c *Contexts) Commonest() modules { return c.commonest.modules }
