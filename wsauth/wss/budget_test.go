package wss_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
)

func TestReferencesReadAMessageOnlyAFewTimes(t *testing.T) {
	const inclusive = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
	body := confBody(`<a xml:lang="en">` + strings.Repeat("x", 256<<10) + `</a><b Id="last"></b>`)
	declared := `<b xmlns:s="` + confSOAP + `" xmlns:wsu="` + confWSU + `" Id="last"></b>`
	for name, reference := range map[string]string{
		"the same part":                confRef("#body", body),
		"the way to an inclusive part": confRef("#last", declared, confTransform(inclusive, "")),
	} {
		t.Run(name, func(t *testing.T) {
			p := newParties(t, "sign")
			p.server.Trust, p.server.Require.AllowReplay = confServer("sign").Trust, true
			validate := func(references int) error {
				signature := confByAlice().sign(append(slices.Repeat([]string{reference}, references), confRef("#body", body))...)
				_, _, err := p.validate(t, confEnvelope("", signature, body))
				return err
			}
			require.NoError(t, validate(10))
			require.ErrorIs(t, validate(30), soap.ErrLimit)
			p.server.Require.MaxReferences = 512
			require.NoError(t, validate(30))
		})
	}
}
