package oidc

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
)

// Claims is a JSON object of claims, as encoding/json decodes it.
type Claims map[string]any

// String returns a claim, or "" if it is not a string. If no claim has the
// exact name, dots lead into objects, as in "address.country".
func (c Claims) String(name string) string {
	text, _ := c.find(name).(string)
	return text
}

// Strings returns the non-empty strings of a claim that is a list or one
// string. It finds the claim as String does.
func (c Claims) Strings(name string) []string {
	value := c.find(name)
	list, ok := value.([]any)
	if !ok {
		list = []any{value}
	}
	var texts []string
	for _, item := range list {
		if text, _ := item.(string); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

func (c Claims) find(name string) any {
	if value, ok := c[name]; ok {
		return value
	}
	outer, rest, dotted := strings.Cut(name, ".")
	if inner, ok := c[outer].(map[string]any); ok && dotted {
		return Claims(inner).find(rest)
	}
	return nil
}

// unsafeClaims decodes a JWT without checking it, and is nil for any other
// text. It is only for a token that came straight from the token endpoint.
func unsafeClaims(token string) Claims {
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		return nil
	}
	var claims Claims
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return nil
	}
	return claims
}

// callerName takes the first source with a value.
func callerName(claim string, sources ...Claims) (string, error) {
	for _, source := range sources {
		name := source.String(claim)
		if name == "" {
			continue
		}
		for _, other := range sources {
			if verified := other["email_verified"]; claim == "email" && (verified == false || verified == "false") {
				return "", fmt.Errorf("%w: the email address that names the caller is not verified", ErrToken)
			}
		}
		return name, nil
	}
	return "", fmt.Errorf(`%w: no claim %q names the caller; set CallerNameClaim, for example to "sub"`, ErrToken, claim)
}

// callerGroups takes the first source with a value (Jakarta Security, section 2.4.4.3).
func callerGroups(claim string, sources ...Claims) []string {
	for _, source := range sources {
		if groups := source.Strings(claim); len(groups) > 0 {
			return groups
		}
	}
	return nil
}
