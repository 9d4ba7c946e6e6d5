//go:build interop

package wsdl_test

import (
	"fmt"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/corpus"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

func parse(t *testing.T, file string) *wsdl.Definitions {
	t.Helper()
	defs, err := wsdl.Parse(t.Context(), corpus.Read(t, "wsdl/"+file), wsdl.Options{})
	require.NoError(t, err)
	return defs
}

// verdicts has for each binding either what a client needs, or "!" and the name
// by which it is refused.
func verdicts() map[string][]string {
	const sealed, symmetric, conversation = "key trust peer SHA1 UnsignedCBC", "!SymmetricBinding", "!SecureConversationToken"
	return map[string][]string{
		"corewcf-wshttp-certificate.wsdl": {"https key SHA1"},
		"corewcf-wshttp-multiauth.wsdl":   {conversation, conversation, conversation},
		"cxf-issued-token.wsdl":           {"key trust peer assertion SHA1 UnsignedCBC"},
		"cxf-oasis-ut-examples.wsdl":      {"password", "user", "password", "https password", "password " + sealed, "password trust peer SHA1", symmetric},
		"cxf-oasis-x509-examples.wsdl":    {sealed, sealed, symmetric, symmetric},
		"cxf-symmetric.wsdl":              {symmetric},
		"cxf-ut-transport.wsdl":           {"https password"},
		"cxf-x509-signature.wsdl":         {"key trust SHA1", "key trust SHA1", "key peer UnsignedCBC", sealed, symmetric},
		"wcf-service.wsdl":                {"", "", "https", "", "", "!BinaryEncoding", "https", "https", "!soap/tcp", "!soap/tcp"},
	}
}

func TestCorpus(t *testing.T) {
	for _, entry := range corpus.Entries(t, "wsdl") {
		file := path.Base(entry.File)
		t.Run(file, func(t *testing.T) {
			defs, want := parse(t, file), verdicts()[file]
			assert.Contains(t, entry.Expected, fmt.Sprintf("; %d wsdl:binding;", len(defs.Bindings)))
			if len(defs.Missing) > 0 {
				assert.Contains(t, entry.Expected, "has imports that are not included")
			}
			require.Len(t, defs.Bindings, len(want))
			for i, d := range policy.Describe(defs) {
				assert.NotEmpty(t, d.Addresses, d.Binding)
				for _, op := range defs.Bindings[i].Operations {
					// The part of MessageRequestReply has a type and no element.
					assert.Equal(t, len(defs.Missing) > 0 || op.Name == "MessageRequestReply", op.ElementUnknown, op.Name)
				}
				_, err := policy.Read(defs, defs.Bindings[i])
				if name, refused := strings.CutPrefix(want[i], "!"); refused {
					require.ErrorIs(t, err, policy.ErrUnsupported, d.Binding)
					require.ErrorContains(t, err, name)
					continue
				}
				require.NoError(t, err)
				require.Len(t, d.Groups, 1)
				require.Len(t, d.Groups[0].Alternatives, 1)
				assert.Equal(t, want[i], summary(d.Groups[0].Alternatives[0]), d.Binding)
			}
		})
	}
}

func summary(a policy.Alternative) string {
	var words []string
	if a.HTTPS {
		words = append(words, "https")
	}
	for _, need := range a.Needs {
		words = append(words, string(need))
	}
	return strings.Join(append(words, a.Legacy...), " ")
}
