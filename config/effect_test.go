package config_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/internal/test/settingtest"
)

func TestEachKeyTakesEffect(t *testing.T) {
	b, rows := newBench(t), settingtest.Read(t, "testdata/keys.txt")
	coverage := keyCoverage{site: b.site, choices: map[string]string{}, shown: map[string]bool{}}
	for _, row := range rows {
		changed := coverage.add(fileOf(row.With), fileOf(row.Without))
		t.Run(row.Name, func(t *testing.T) {
			row.Check(t, changed, func(setUp string, isControl bool) string {
				transcript := b.run(t, fileOf(setUp), row.Steps, isControl)
				if !isControl {
					require.NotRegexp(t, "has no effect|protects nothing|not loaded", transcript)
				}
				return transcript
			})
		})
	}
	coverage.check(t)
}

func TestAKeyWithoutEffectGetsAWarning(t *testing.T) {
	b := newBench(t)
	for _, row := range settingtest.Read(t, "testdata/unused-keys.txt") {
		t.Run(row.Name, func(t *testing.T) {
			row.Check(t, nil, func(setUp string, isControl bool) string {
				transcript := b.run(t, fileOf(setUp), "", isControl)
				require.NotRegexp(t, "protects nothing|not loaded", transcript)
				return transcript
			})
		})
	}
}

// fileOf turns "APPLICATIONS ++ SECTION ++ SECTION" into a file. Where it has no
// section of stores, keys or trust, it gets the usual one if it seems to need that.
func fileOf(setUp string) string {
	parts := strings.Split(setUp, " ++ ")
	file := "version: 1\napplications: {" + parts[0] + "}\n" + strings.Join(parts[1:], "\n") + "\n"
	for _, usual := range [][2]string{
		{"in:", "stores: {staff: {memory: {ann: {password: {env: PASSWORD}, groups: staff}, bob: {password: {env: PASSWORD}}}}}"},
		{"key: ", "keys: {server: {cert: server.pem, key: server.key}, client: {cert: client.pem, key: client.key}, ec: {cert: ec.pem, key: ec.key}}"},
		{"trust: ", "trust: {ca: ca.pem, other: stranger.pem}"},
	} {
		section, _, _ := strings.Cut(usual[1], " ")
		if strings.Contains(parts[0], usual[0]) && !strings.Contains(file, "\n"+section) {
			file += usual[1] + "\n"
		}
	}
	return file
}

// keyCoverage learns which keys each mapping of the rows' files may have, from
// the fault about an unknown one. Mappings that take the same keys count as one.
type keyCoverage struct {
	*site
	// choices has the keys of the mapping at each path, or "" if any name will do.
	choices map[string]string
	// shown has "CHOICES: KEY" for each key that a row's two files differ in.
	shown map[string]bool
}

// add returns the innermost keys in which the files differ.
func (c keyCoverage) add(with, without string) (innermost []string) {
	var root, other any
	require.NoError(c, yaml.Unmarshal([]byte(with), &root), with)
	require.NoError(c, yaml.Unmarshal([]byte(without), &other), without)
	var walk func(path string, node, other any)
	walk = func(path string, node, other any) {
		items, _ := node.([]any)
		otherItems, _ := other.([]any)
		for i, item := range items {
			walk(path, item, append(otherItems, make([]any, len(items))...)[i])
		}
		mapping, _ := node.(map[string]any)
		otherMapping, _ := other.(map[string]any)
		for _, key := range slices.Sorted(maps.Keys(mapping)) {
			if _, known := c.choices[path]; !known {
				c.choices[path] = c.ask(root, mapping)
			}
			before := len(innermost)
			walk(path+"/"+key, mapping[key], otherMapping[key])
			if fmt.Sprint(mapping[key]) != fmt.Sprint(otherMapping[key]) {
				c.shown[c.choices[path]+": "+key] = true
				if len(innermost) == before {
					innermost = append(innermost, key+":")
				}
			}
		}
	}
	walk("", root, other)
	return innermost
}

var listOfKeys = regexp.MustCompile(`unknown key "0{40}".* of: (.*)`)

func (c keyCoverage) ask(root any, mapping map[string]any) string {
	stranger := strings.Repeat("0", 40)
	mapping[stranger] = true
	defer delete(mapping, stranger)
	text, err := yaml.Marshal(root)
	require.NoError(c, err)
	c.file("soapauth.yaml", string(text))
	if found := listOfKeys.FindStringSubmatch(fmt.Sprint(config.Check(c.path, c.options))); found != nil {
		return found[1]
	}
	return ""
}

func (c keyCoverage) check(t *testing.T) {
	met := map[string]bool{}
	for path, choices := range c.choices {
		for key := range strings.FieldsSeq(strings.ReplaceAll(choices, ",", "")) {
			if !c.shown[choices+": "+key] && key != "version" { // TestFaults has the versions.
				t.Errorf("no row shows that %s/%s takes effect", path, key)
				c.shown[choices+": "+key] = true
			}
			met[key] = true
		}
	}
	// A fault lists only so many keys, and no row may have come near some mapping.
	keys, _ := literalKeys(t)
	for _, key := range keys {
		assert.True(t, met[key] || c.shown[": "+key], "no row has the key %s", key)
	}
}
