package cli

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
)

func TestIndentChangesNoText(t *testing.T) {
	require.Equal(t, "<a x='>'>\n  <b> </b>\n  <!--c-->\n  <d>\n    <e/>\n  </d>\n  <f>1<g> <h/></g></f>\n  <i><![CDATA[ ]]><j/></i>\n</a>\n",
		indent([]byte("<a x='>'> <b> </b><!--c-->\r\n<d><e/></d><f>1<g> <h/></g></f><i><![CDATA[ ]]><j/></i></a>")))
}

func TestASignatureIsFoundAnywhere(t *testing.T) {
	for space, want := range map[string]bool{"http://www.w3.org/2000/09/xmldsig#": true, "urn:letter": false} {
		message, err := envelopeAround(soap.V11, []byte(`<s:Body><a><Signature xmlns="`+space+`"/></a></s:Body>`))
		require.NoError(t, err)
		require.Equal(t, want, holdsSignature(message), space)
	}
}

func TestOnlyTheServicesOwnServerGetsHeadersForAWSDL(t *testing.T) {
	s := newShell(t)
	other := httptest.NewServer(http.NotFoundHandler())
	defer other.Close()
	require.Contains(t, s.run(t, "call -H X-Trace:7 --wsdl $UP?wsdl $UP"), "X-Trace: 7")
	transcript := s.run(t, "call -H X-Trace:7 --wsdl $UP?wsdl "+other.URL)
	require.Contains(t, transcript, "GET /?wsdl")
	require.NotContains(t, transcript, "X-Trace")
}
