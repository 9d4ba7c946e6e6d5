package setup_test

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	_ "github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

var update = flag.Bool("update", false, "rewrite the tables of options in docs/config.md")

func TestEveryFieldHasAKey(t *testing.T) {
	// An issuer's name is its key in the mapping, the clock is no setting, and Issue ignores an attribute's issuer.
	exempt := []string{"TrustedIssuer.Name", "Issuer.Now", "Attribute.Issuer"}
	for _, c := range []struct {
		value any
		table setup.Table
	}{
		{wss.Client{}, setup.WSS.For(setup.Client)}, {wss.Server{}, setup.WSS.For(setup.Server)},
		{wss.Send{}, setup.Send}, {wss.Require{}, setup.Require}, {wss.Suite{}, setup.Suite}, {setup.Served{}, setup.Policy},
		{saml.Validator{}, setup.Validator}, {saml.TrustedIssuer{}, setup.TrustedIssuer},
		{setup.Issued{}, setup.Issue}, {saml.Issuer{}, setup.Issuer}, {saml.Attribute{}, setup.Attribute},
	} {
		kind := reflect.TypeOf(c.value)
		for _, field := range reflect.VisibleFields(kind) {
			name := kind.Name() + "." + field.Name
			hasKey := slices.ContainsFunc(c.table, func(o setup.Option) bool { return o.Field == field.Name })
			assert.True(t, hasKey || field.Anonymous || !field.IsExported() || slices.Contains(exempt, name), "%s has no key", name)
		}
		for _, o := range c.table {
			_, exists := kind.FieldByName(o.Field)
			assert.True(t, exists, "%s has no field %s", kind, o.Field)
		}
	}
	for _, target := range []any{new(wss.Parts), new(wss.Legacy)} {
		for _, on := range setup.Switches(target) {
			*on = true
		}
		for field, value := range reflect.ValueOf(target).Elem().Fields() {
			assert.True(t, value.Kind() != reflect.Bool || value.Bool(), "%s has no word", field.Name)
		}
	}
}

func buildClient(t *testing.T, settings any) *wss.Client {
	d, err := setup.Render(setup.Map{"send": setup.Map{"wss": settings}})
	require.NoError(t, err)
	modules, _, err := setup.Build.Client(d, nil)
	require.NoError(t, err)
	return modules[0].(*wss.Client)
}

func TestKeysReachTheirFields(t *testing.T) {
	settings, err := setup.ParseValue("{request: timestamp, response: timestamp, explain: true, clock-offset: -1m}")
	require.NoError(t, err)
	client := buildClient(t, settings)
	assert.True(t, client.Explain)
	assert.Equal(t, -time.Minute, client.ClockOffset)
}

func TestASendTurnsBackIntoText(t *testing.T) {
	send := wss.Send{
		Actions: []wss.Action{wss.Timestamp, wss.Encrypt}, Cipher: wss.AES128GCM, Lifetime: time.Minute, OmitMustUnderstand: true, Role: "urn:a,b",
		Encrypted: wss.Parts{Body: true, Headers: []soap.QName{{Space: "urn:t,2025", Local: "H"}, {Space: "urn:u"}}},
	}
	described := setup.Send.Describe(send)
	assert.Equal(t, send, buildClient(t, setup.Map{"request": described}).Send)

	assignments := described.Assignments()
	assert.Equal(t, []string{
		"actions=timestamp,encrypt", "cipher=aes128-gcm", "encrypted=body,{urn:t,2025}H,{urn:u}", "lifetime=1m0s", "omit-must-understand=true", "role=urn:a,b",
	}, assignments)
	parsed := setup.Map{}
	for _, assignment := range assignments {
		key, text, _ := strings.Cut(assignment, "=")
		value, err := setup.ParseValue(text)
		require.NoError(t, err)
		parsed[key] = value
	}
	assert.Equal(t, send, buildClient(t, setup.Map{"request": parsed}).Send)
}

func FuzzParseValue(f *testing.F) {
	for _, seed := range []string{"a,b", "[body, {urn:t}H]", "{env: NAME}", `{{urn:t}k: "v"}`, "[&a [*a]]", "[[]]"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		value, err := setup.ParseValue(text)
		if err != nil {
			return
		}
		d, err := setup.Render(setup.Map{"key": value})
		require.NoError(t, err)
		require.Equal(t, yaml.MappingNode, d.Root.Kind)
		require.Len(t, d.Root.Content, 2, "a value that was given counts as left out")
	})
}

func TestTheManualHasEachOption(t *testing.T) {
	path := testenv.Root(t, "docs", "config.md")
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	page := string(data)
	for title, table := range map[string]setup.Table{
		"`wss`": setup.WSS, "a sent message": setup.Send, "a received message": setup.Require, "`suite`": setup.Suite, "`policy`": setup.Policy,
		"`saml`": setup.Validator, "a trusted issuer": setup.TrustedIssuer,
		"`assertion`": setup.Issue, "its `issuer`": setup.Issuer, "an attribute": setup.Attribute,
	} {
		written := regexp.MustCompile(`\| Key of ` + title + ` \|.*\n(\|.*\n)*`)
		require.Regexp(t, written, page)
		page = written.ReplaceAllLiteralString(page, "| Key of "+title+" | Meaning |\n|---|---|\n"+rows(table))
	}
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(page), 0o600))
		return
	}
	assert.Equal(t, page, string(data), "run go test ./internal/setup -update")
}

func rows(table setup.Table) (text string) {
	for _, o := range table {
		help := o.Help
		if o.Choices != nil {
			help += " It takes `" + strings.Join(o.Choices, "`, `") + "`."
		}
		notes := slices.DeleteFunc([]string{
			map[setup.Side]string{setup.Client: "in `send`", setup.Server: "in `require`"}[o.Side],
			map[bool]string{true: "required"}[o.Required], map[bool]string{true: "secret"}[o.Secret],
		}, func(note string) bool { return note == "" })
		key := "`" + o.Name() + "`"
		if len(notes) > 0 {
			key += " (" + strings.Join(notes, ", ") + ")"
		}
		text += fmt.Sprintf("| %s | %s |\n", key, help)
	}
	return text
}
