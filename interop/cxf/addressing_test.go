//go:build interop

package cxf_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
)

type addressing struct {
	name, assertion, namespace string
	// required is the fault code for a header that is missing.
	required string
}

var addressingVersions = []addressing{
	{"1.0", `wsam:Addressing() `, "http://www.w3.org/2005/08/addressing", "MessageAddressingHeaderRequired"},
	{"2004", `wsap:UsingAddressing `, "http://schemas.xmlsoap.org/ws/2004/08/addressing", "MessageInformationHeaderRequired"},
}

// header returns the text of an envelope's one addressing header of that name.
func (a addressing) header(t *testing.T, envelope, name string) string {
	t.Helper()
	m, err := soap.Parse([]byte(envelope))
	require.NoError(t, err, envelope)
	found := m.FindHeaders(soap.QName{Space: a.namespace, Local: name})
	require.Len(t, found, 1, "%s in %s", name, envelope)
	return found[0].Element().Text()
}

func TestAddressing(t *testing.T) {
	t.Parallel()
	s := startStage(t)
	for _, a := range addressingVersions {
		signed := asymmetric("") + `<sp:SignedParts><sp:Body/><sp:Header Namespace="` + a.namespace + `"/></sp:SignedParts>`
		for name, security := range map[string]string{"plain": "", "signed": signed} {
			inBothVersions(t, a.name+"/"+name+"/response", a.assertion+security, func(t *testing.T, c contract, op *wsdl.Operation) {
				result := s.try(t, c, op, requestFor(op, "21"))
				for _, l := range []leg{result.to, result.from} {
					require.NoError(t, l.err, "%+v", l.wire)
					assert.Equal(t, "urn:echo:request", a.header(t, l.wire.request, "Action"))
					assert.Equal(t, "urn:echo:response", a.header(t, l.wire.response, "Action"))
					assert.Equal(t, a.header(t, l.wire.request, "MessageID"), a.header(t, l.wire.response, "RelatesTo"))
				}
			})
			inBothVersions(t, a.name+"/"+name+"/fault", a.assertion+security, func(t *testing.T, c contract, op *wsdl.Operation) {
				result := s.try(t, c, op, requestFor(op, "fail"))
				for _, l := range []leg{result.to, result.from} {
					assert.Equal(t, a.header(t, l.wire.request, "MessageID"), a.header(t, l.wire.response, "RelatesTo"))
				}
				// Our client returns a fault as a response only once it has checked it.
				var fault *soap.Fault
				require.ErrorAs(t, result.to.err, &fault, "%+v", result.to.wire)
				assert.NotErrorAs(t, result.to.err, new(*wsauth.AuthError), "%+v", result.to.wire)
				assert.Equal(t, "failed as asked", fault.Reason)
				assert.EqualError(t, result.from.err, "failed as asked", "%+v", result.from.wire)
				assert.Regexp(t, "^"+a.namespace+"(/soap)?/fault$", a.header(t, result.from.wire.response, "Action"))
			})
		}

		inBothVersions(t, a.name+"/no Action", a.assertion, func(t *testing.T, c contract, op *wsdl.Operation) {
			theirs, err := s.Serve(t, c.port, c.scheme)
			require.NoError(t, err)
			handler, err := s.ourEndpoint(t, c, op, func(error) {})
			require.NoError(t, err)
			ours := httptest.NewServer(handler)
			defer ours.Close()
			assert.Equal(t, soap.QName{Space: a.namespace, Local: a.required}, a.faultWithoutAction(t, c, op, ours.URL))
			// CXF gives the code of 1.0 in both versions.
			assert.Equal(t, addressingVersions[0].required, a.faultWithoutAction(t, c, op, theirs).Local)
		})
	}
}

// faultWithoutAction returns the code with which address refuses a request that has only a MessageID.
func (a addressing) faultWithoutAction(t *testing.T, c contract, op *wsdl.Operation, address string) soap.QName {
	t.Helper()
	contentType, body := encode(c.port.Version, requestFor(op, "21"))
	body = strings.Replace(body, "<s:Body>", `<s:Header><MessageID xmlns="`+a.namespace+`">urn:first</MessageID></s:Header><s:Body>`, 1)
	response, err := http.Post(address, contentType, strings.NewReader(body))
	require.NoError(t, err)
	defer response.Body.Close()
	answer, err := new(soap.Reader).ReadResponse(response)
	require.NoError(t, err)
	require.NotNil(t, answer.Fault(), "%s", answer.Bytes())
	require.NotEmpty(t, answer.Fault().Subcodes, "%s", answer.Bytes())
	return answer.Fault().Subcodes[0]
}
