package sample

import (
	"fmt"
	"go/format"
	"reflect"
	"strings"
	"time"

	"github.com/soapauth/soapauth/wsauth/wss"
)

// goCode returns statements that make an http.RoundTripper. The credentials are
// variables: user, password, token, key, recipient and assertion.
func (s *Sample) goCode() (string, error) {
	const login = "User: user, Password: password"
	arguments := []string{map[string]string{
		"":            "nil",
		"http-basic":  "&clientctx.HTTPBasic{" + login + "}",
		"http-digest": "&clientctx.HTTPDigest{" + login + "}",
		"bearer":      "&clientctx.HTTPBearer{Token: token}",
	}[s.httpAuth]}
	namespace := either(s.soapAuthNamespace != "", fmt.Sprintf(", Namespace: %q", s.soapAuthNamespace), "")
	switch s.soapAuth {
	case "basic":
		arguments = append(arguments, "&basic.Client{"+login+namespace+"}")
	case "digest":
		switches := either(s.isMutual, ", Mutual: true", "") + either(s.asksForNonce, ", InitChallenge: true", "")
		arguments = append(arguments, "&digest.Client{"+login+switches+namespace+"}")
	case "tr064":
		arguments = append(arguments, "&digest.Client{"+login+", Dialect: digest.TR064}")
	}
	if s.usesWSS() {
		arguments = append(arguments, s.goClient())
	}
	if len(arguments) == 1 {
		return "transport := " + arguments[0] + "\n", nil
	}
	code, err := format.Source([]byte("transport, err := clientctx.NewTransport(" + strings.Join(arguments, ", ") + ")\n"))
	return string(code), err
}

func (s *Sample) goClient() string {
	code := "&wss.Client{\n"
	code += either(s.hasUsernameToken(), "User: user,\n", "")
	code += either(s.sends(wss.UsernameText, wss.UsernameDigest), "Password: password,\n", "")
	code += either(s.needsKey(), "Key: key, // from keys.Load\n", "")
	code += either(s.sends(wss.SAML), "Assertion: assertion, // from saml.Attach\n", "")
	if allow := s.legacy(); allow != (wss.Legacy{}) {
		code += "Allow: " + literal(reflect.ValueOf(allow)) + ",\n"
	}
	code += "Send: wss.Send{\n" + strings.Join(fields(reflect.ValueOf(s.send)), ",\n") + ",\n"
	code += either(s.sends(wss.Encrypt), "Recipient: recipient, // from keys.LoadCertificates\n", "")
	return code + "},\n}"
}

func fields(v reflect.Value) (set []string) {
	for i := range v.NumField() {
		if field := v.Field(i); !field.IsZero() && (field.Kind() != reflect.Slice || field.Len() > 0) {
			set = append(set, v.Type().Field(i).Name+": "+literal(field))
		}
	}
	return set
}

func literal(v reflect.Value) string {
	if duration, ok := v.Interface().(time.Duration); ok {
		return fmt.Sprintf("%d * time.Second", duration/time.Second)
	}
	switch v.Kind() {
	case reflect.Struct:
		return v.Type().String() + "{" + strings.Join(fields(v), ", ") + "}"
	case reflect.Slice:
		var items []string
		for i := range v.Len() {
			items = append(items, strings.TrimPrefix(literal(v.Index(i)), v.Type().Elem().String()))
		}
		return v.Type().String() + "{" + strings.Join(items, ", ") + "}"
	}
	return fmt.Sprintf("%#v", v.Interface())
}
