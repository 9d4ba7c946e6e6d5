//go:build interop

package wss_test

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/interop/harness"
)

const user, password = "alice", "sécret<&>"

var (
	peers    = []string{"wss4j", "wss4j2", "gsoap", "zeep", "node-soap"}
	versions = []string{"1.1", "1.2"}
)

// A setup is what a sender does, in the words of `peer`: actions, then flags.
type setup string

func (s setup) has(text string) bool { return strings.Contains(string(s), text) }

func (s setup) actions() string { return strings.Fields(string(s))[0] }

func (s setup) flag(name, otherwise string) string {
	words := strings.Fields(string(s))
	if i := slices.Index(words, name); i >= 0 {
		return words[i+1]
	}
	return otherwise
}

// legacy tells whether we must be told to accept s. CBC is safe only under a signature.
func (s setup) legacy() bool {
	return s.has("sha1") || s.has("rsa-1_5") || s.has("tripledes") || s.has("-cbc") && !s.has("encrypt,sign")
}

// A party secures and checks messages from the client to the server of a key folder.
type party interface {
	secure(t *testing.T, keys string, s setup, plain string) harness.Outcome
	check(t *testing.T, keys string, s setup, secured string) harness.Outcome
}

type peer struct{ *harness.Peer }

func (p peer) secure(t *testing.T, keys string, s setup, plain string) harness.Outcome {
	return p.Run(t, plain, peerArgs("secure", keys, s))
}

func (p peer) check(t *testing.T, keys string, s setup, secured string) harness.Outcome {
	return p.Run(t, secured, peerArgs("check", keys, s))
}

func peerArgs(verb, keys string, s setup) []string {
	return append([]string{verb, "--keys", keys, "--user", user, "--password", password, "--actions"}, strings.Fields(string(s))...)
}

// eachPeer runs the peers side by side, and returns when all are done.
func eachPeer(t *testing.T, test func(t *testing.T, name string, p peer)) {
	t.Run("peer", func(t *testing.T) {
		for _, name := range peers {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(t, name, peer{harness.StartPeer(t, name)})
			})
		}
	})
}

// soapauth is our command. If strict, it gets no --legacy even where a setup needs it.
type soapauth struct{ strict bool }

func (c soapauth) secure(t *testing.T, keys string, s setup, plain string) harness.Outcome {
	if s.has("--id-attr") {
		return harness.Outcome{Status: harness.Unable}
	}
	var args []string
	for _, name := range []string{"--key-ref", "--sig-alg", "--cipher", "--key-transport"} {
		if s.has(name) {
			args = append(args, name, s.flag(name, ""))
		}
	}
	if s.has("sign") {
		args = append(args, "--key", keys+"/client.key", "--cert", keys+"/client.pem")
	}
	if s.has("encrypt") {
		args = append(args, "--peer-cert", keys+"/server.pem", "--peer-ref", s.flag("--enc-key-ref", "issuer-serial"))
	}
	return c.run(t, "secure", s, plain, args)
}

func (c soapauth) check(t *testing.T, keys string, s setup, secured string) harness.Outcome {
	var args []string
	if s.has("sign") {
		// A certificate that the message does not carry must be at hand.
		trusted := "/client.pem"
		if s.flag("--key-ref", "bst") == "bst" {
			trusted = "/ca.pem"
		}
		args = append(args, "--trust", keys+trusted)
	}
	if s.has("encrypt") {
		args = append(args, "--key", keys+"/server.key", "--cert", keys+"/server.pem")
	}
	if s.legacy() && !c.strict {
		args = append(args, "--legacy")
	}
	return c.run(t, "verify", s, secured, args)
}

func (soapauth) run(t *testing.T, verb string, s setup, input string, args []string) harness.Outcome {
	if s.has("username") {
		args = append(args, "--user", s.flag("--user", user))
	}
	return harness.Soapauth(t, input, append([]string{verb, "--auth", s.actions()}, args...),
		"SOAPAUTH_PASSWORD="+s.flag("--password", password))
}

func succeeded(t *testing.T, outcome harness.Outcome) string {
	t.Helper()
	require.Zero(t, outcome.Status, outcome.Stderr)
	return outcome.Stdout
}

func requireRefused(t *testing.T, outcome harness.Outcome, cause string) {
	t.Helper()
	require.Equal(t, 1, outcome.Status, outcome.Stderr)
	require.Regexp(t, cause, outcome.Stderr)
}

func ourKeys(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "keys")
	succeeded(t, harness.Soapauth(t, "", []string{"keygen", dir}))
	return dir
}

func opensslKeys(t *testing.T) string {
	dir := t.TempDir()
	harness.Output(t, exec.Command("bash", testenv.Root(t, "interop", "peers", "keys"), dir))
	return dir
}

// envelopes returns a plain message for each SOAP version.
func envelopes(t *testing.T) map[string]string {
	all := map[string]string{}
	for _, version := range versions {
		all[version] = harness.Output(t, harness.Python(t, "envelope", "2KB", version))
	}
	return all
}

// payload lists the SOAP version and the Body's content, as a parser that is
// not ours reads them. Prefixes and the order of attributes don't count.
func payload(t *testing.T, envelope string) []string {
	t.Helper()
	var items []string
	decoder, depth, inBody := xml.NewDecoder(strings.NewReader(envelope)), 0, false
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			require.Greater(t, len(items), 1, "no payload in %s", envelope)
			return items
		}
		require.NoError(t, err, envelope)
		switch token := token.(type) {
		case xml.StartElement:
			if depth++; depth == 2 && token.Name.Local == "Body" {
				inBody, items = true, append(items, token.Name.Space)
			} else if inBody {
				items = append(items, describe(token))
			}
		case xml.EndElement:
			if depth--; depth < 2 {
				inBody = false
			} else if inBody {
				items = append(items, "end")
			}
		case xml.CharData:
			if inBody {
				items = append(items, "text "+string(token))
			}
		}
	}
}

func describe(element xml.StartElement) string {
	var attributes []string
	for _, a := range element.Attr {
		if a.Name.Space != "xmlns" && a.Name.Local != "xmlns" {
			attributes = append(attributes, fmt.Sprintf("%q", a))
		}
	}
	slices.Sort(attributes)
	return fmt.Sprint(element.Name, attributes)
}
