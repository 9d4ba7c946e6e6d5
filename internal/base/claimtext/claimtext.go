// Package claimtext turns a token's JSON claims into the text values of attributes.
package claimtext

import (
	"encoding/json"
	"math"
	"strconv"
	"strings"
)

// Values returns the text of a claim that is a string, number or boolean, or a
// list of only those. If no claim has the exact name, dots lead into objects.
// A claim X has no values if X_verified is there and not true (OpenID Connect
// Core, section 5.1), or if it is Incomplete.
func Values(claims map[string]any, name string) []string {
	if Incomplete(claims, name) {
		return nil
	}
	value, found := claims[name]
	if !found {
		outer, rest, dotted := strings.Cut(name, ".")
		if inner, ok := claims[outer].(map[string]any); ok && dotted {
			return Values(inner, rest)
		}
	}
	if verified := claims[name+"_verified"]; verified != nil && verified != true && verified != "true" {
		return nil
	}
	list, ok := value.([]any)
	if !ok {
		list = []any{value}
	}
	var texts []string
	for _, item := range list {
		text, ok := scalar(item)
		if !ok {
			return nil // part of a list could pass a rule that the whole would not
		}
		texts = append(texts, text)
	}
	return texts
}

// Incomplete reports whether the issuer says that a claim's values are to be
// fetched elsewhere (OpenID Connect Core, section 5.6.2). Entra ID does so for a
// long list of groups, or else sends hasgroups.
func Incomplete(claims map[string]any, name string) bool {
	elsewhere, _ := claims["_claim_names"].(map[string]any)
	outer, _, _ := strings.Cut(name, ".")
	if elsewhere[name] != nil || elsewhere[outer] != nil {
		return true
	}
	return name == "groups" && (claims["hasgroups"] == true || claims["hasgroups"] == "true")
}

func scalar(value any) (text string, ok bool) {
	switch v := value.(type) {
	case string:
		return v, true
	case json.Number:
		return v.String(), true
	case bool:
		return strconv.FormatBool(v), true
	case float64:
		// Decoding may have rounded a larger number to someone else's.
		return strconv.FormatFloat(v, 'f', -1, 64), math.Abs(v) < 1<<53
	}
	return "", false
}
