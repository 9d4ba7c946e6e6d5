// Package alternatives gives the operations of a WSDL that have one policy one context.
package alternatives

import "github.com/soapauth/soapauth/wsauth"

type modules = []wsauth.ServerAuthModule

type group struct {
	modules modules
	uses    int
}

// Contexts counts the operations of each policy. The zero value is empty.
type Contexts struct {
	// groups go by the first alternative, which operations with one policy share.
	groups    map[*wsauth.ServerAuthModule]*group
	commonest group
}

// Add counts an operation, which has at least one alternative, and returns the
// modules of its context. It calls combine once for each policy.
func (c *Contexts) Add(alternatives modules, combine func(...wsauth.ServerAuthModule) wsauth.ServerAuthModule) modules {
	if c.groups == nil {
		c.groups = map[*wsauth.ServerAuthModule]*group{}
	}
	g := c.groups[&alternatives[0]]
	if g == nil {
		g = &group{modules: modules{combine(alternatives...)}}
		c.groups[&alternatives[0]] = g
	}
	if g.uses++; g.uses > c.commonest.uses {
		c.commonest = *g
	}
	return g.modules
}

// Commonest returns the modules that most operations have. They decrypt a Body
// that comes with no action.
func (c *Contexts) Commonest() modules { return c.commonest.modules }
