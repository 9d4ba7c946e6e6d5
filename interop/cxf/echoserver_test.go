//go:build interop

package cxf_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
	"github.com/soapauth/soapauth/soap"
)

func TestCXFCallsTheEchoServer(t *testing.T) {
	const namespace = "http://soapinterop.org/"
	cxf := harness.StartCXF(t)
	call := func(t *testing.T, url, portName string, version soap.Version) error {
		port := harness.CXFPort{WSDL: download(t, url+"?wsdl"), Service: soap.QName{Space: namespace, Local: "EchoService"}, Name: portName, Version: version}
		request := harness.CXFMessage{Payload: `<e:echoString xmlns:e="` + namespace + `"><inputString>hello</inputString></e:echoString>`}
		answer, err := cxf.Call(t, port, url, "echoString", request)
		if err == nil {
			assert.Equal(t, "hello", content(answer))
		}
		return err
	}
	legacy, strict := harness.Echo(t, "--keys", cxf.Keys, "--legacy"), harness.Echo(t, "--keys", cxf.Keys)
	for _, path := range []string{"/wss/sign", "/wss/sign-encrypt"} {
		assert.NoError(t, call(t, legacy.URL+path, "EchoSoap11", soap.V11), path)
		assert.NoError(t, call(t, legacy.URL+path, "EchoSoap12", soap.V12), path)
		assert.Error(t, call(t, strict.URL+path, "EchoSoap11", soap.V11), path)
	}
	require.NoError(t, strict.Stop())
	assert.Regexp(t, `path=/wss/sign .*rsa-sha1 is weak.*--legacy`, strict.Log())
	assert.Regexp(t, `path=/wss/sign-encrypt .*rsa-sha1 is weak.*--legacy`, strict.Log())
}

func download(t *testing.T, url string) (file string) {
	t.Helper()
	response, err := http.Get(url)
	require.NoError(t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	file = filepath.Join(t.TempDir(), "echo.wsdl")
	require.NoError(t, os.WriteFile(file, data, 0o600))
	return file
}
