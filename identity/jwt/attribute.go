package jwt

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/soapauth/soapauth/identity/attribute"
	"github.com/soapauth/soapauth/internal/base/claimtext"
)

// Attribute implements attribute.Carrier: it returns a claim, valid until the
// token expires. Dots in key lead into objects, as in "address.country".
func (t *Token) Attribute(key string) (attribute.Attribute, bool) {
	t = t.orEmpty()
	outer, _, _ := strings.Cut(key, ".")
	values := claimtext.Values(t.decode(key, key+"_verified", outer), key)
	return attribute.Attribute{Entity: t.name, Name: key, Values: values, Issuer: t.issuer, Expires: t.expireAt}, len(values) > 0
}

// decode returns the named claims, and those that tell whether they are complete.
func (t *Token) decode(names ...string) map[string]any {
	claims := map[string]any{}
	for _, name := range append(names, "_claim_names", "hasgroups") {
		if t.claims[name] == nil {
			continue
		}
		decoder := json.NewDecoder(bytes.NewReader(t.claims[name]))
		decoder.UseNumber()
		var value any
		if decoder.Decode(&value) == nil {
			claims[name] = value
		}
	}
	return claims
}
