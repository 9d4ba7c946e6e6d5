package echo

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/basic"
)

const hello = `<e:echoString><inputString>hello</inputString></e:echoString>`

// A fixture is the server as an http.RoundTripper, with its log.
type fixture struct {
	*testing.T
	handler http.Handler
	log     strings.Builder
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{T: t}
	users, err := parseUsers([]string{defaultUser, "bob:sprouts"})
	require.NoError(t, err)
	f.handler, err = New(Config{Realm: "test", Users: users, Logger: slog.New(slog.NewTextHandler(&f.log, nil))})
	require.NoError(t, err)
	return f
}

func (f *fixture) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	f.handler.ServeHTTP(recorder, r)
	response := recorder.Result()
	response.Request = r
	return response, nil
}

func (f *fixture) get(target, host string) *httptest.ResponseRecorder {
	recorder, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, target, nil)
	request.Host = host
	f.handler.ServeHTTP(recorder, request)
	return recorder
}

func (f *fixture) message(v soap.Version, header, body string) *soap.Message {
	message, err := soap.Parse([]byte(`<s:Envelope xmlns:s="` + v.Namespace() + `" xmlns:e="` + namespace + `" xmlns:u="` + tr064ServiceType +
		`"><s:Header>` + header + `</s:Header><s:Body>` + body + `</s:Body></s:Envelope>`))
	require.NoError(f, err)
	return message
}

// send returns a fault as an error.
func (f *fixture) send(path string, module wsauth.ClientAuthModule, message *soap.Message) (*soap.Message, error) {
	var transport http.RoundTripper = f
	if module != nil {
		var err error
		transport, err = clientctx.New(clientctx.Config{Base: f, OneWay: []soap.QName{{Space: namespace, Local: "notify"}}}, module)
		require.NoError(f, err)
	}
	request, err := http.NewRequest(http.MethodPost, "http://127.0.0.1"+path, nil)
	require.NoError(f, err)
	message.EncodeRequest(request)
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	answer, err := soap.Reader{}.ReadResponse(response)
	require.NoError(f, err)
	if answer != nil && answer.Fault() != nil {
		return nil, answer.Fault()
	}
	return answer, nil
}

func (f *fixture) call(path string, module wsauth.ClientAuthModule, body string) (string, error) {
	answer, err := f.send(path, module, f.message(soap.V11, "", body))
	if err != nil {
		return "", err
	}
	return answer.Body().FindElement("*/*").Text(), nil
}

func TestEachRouteInEachVersion(t *testing.T) {
	basicAs := func(password string) wsauth.ClientAuthModule { return &basic.Client{User: "admin", Password: password} }
	digestAs := func(password string) wsauth.ClientAuthModule {
		return &digest.Client{User: "admin", Password: password, Mutual: true}
	}
	for _, c := range []struct {
		path   string
		module func(string) wsauth.ClientAuthModule
	}{
		{"/basic", basicAs}, {"/digest", digestAs}, {"/digest-sha1", digestAs}, {"/digest-sha256", digestAs}, {"/any", basicAs}, {"/any", digestAs},
	} {
		for _, v := range []soap.Version{soap.V11, soap.V12} {
			t.Run(c.path+"/"+v.String(), func(t *testing.T) {
				f := newFixture(t)
				answer, err := f.send(c.path, c.module("broccoli"), f.message(v, "", hello))
				require.NoError(t, err)
				assert.Equal(t, v, answer.Version())
				assert.Equal(t, []soap.QName{{Space: namespace, Local: "echoStringResponse"}}, answer.BodyNames())
				assert.Contains(t, string(answer.Bytes()), "<return>hello</return>")

				answer, err = f.send(c.path, c.module("broccoli"), f.message(v, "", "<e:notify/>"))
				require.NoError(t, err)
				assert.Nil(t, answer)
				assert.Contains(t, f.log.String(), "operation=notify caller=admin outcome=allowed status=202")

				f.log.Reset()
				_, err = f.send(c.path, c.module("cabbage"), f.message(v, "", hello))
				assert.ErrorAs(t, err, new(*wsauth.AuthError))
				_, err = f.send(c.path, nil, f.message(v, "", hello))
				assert.ErrorAs(t, err, new(*soap.Fault))
				assert.Contains(t, f.log.String(), "no credentials")
				assert.NotRegexp(t, "allowed|cabbage|broccoli", f.log.String())
			})
		}
	}
}

func TestCallerAndRole(t *testing.T) {
	f := newFixture(t)
	admin, bob := &basic.Client{User: "admin", Password: "broccoli"}, &basic.Client{User: "bob", Password: "sprouts"}
	for _, c := range []struct {
		path, body, want string
		module           wsauth.ClientAuthModule
	}{{"/open", "<e:whoAmI/>", "", nil}, {"/basic", "<e:whoAmI/>", "bob", bob}, {"/basic", "<e:adminOnly/>", "admin", admin}} {
		got, err := f.call(c.path, c.module, c.body)
		require.NoError(t, err)
		assert.Equal(t, c.want, got)
	}
	for path, module := range map[string]wsauth.ClientAuthModule{"/open": nil, "/basic": bob} {
		f.log.Reset()
		_, err := f.call(path, module, "<e:adminOnly/>")
		assert.ErrorAs(t, err, new(*soap.Fault))
		assert.Regexp(t, "outcome=refused .*access denied", f.log.String())
	}
}

func TestEchoStringInput(t *testing.T) {
	f := newFixture(t)
	for content, want := range map[string]string{
		`<e:inputString>a</e:inputString>`:                       "a",
		`<inputString xmlns="` + namespace + `">a</inputString>`: "a",
		`<inputString/>`: "",
		`<inputString> &lt;é&#13;<!-- c --><![CDATA[&]]> </inputString>`: " <é\r& ",
	} {
		got, err := f.call("/open", nil, "<e:echoString>"+content+"</e:echoString>")
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for body, cause := range map[string]string{
		`<e:echoString><u:inputString/></e:echoString>`:                "one inputString, and got 0",
		`<e:echoString><inputString/><inputString/></e:echoString>`:    "one inputString, and got 2",
		`<e:echoString><inputString><b/></inputString></e:echoString>`: "text alone",
		hello + hello: "one operation",
		`<e:launch/>`: "operation",
	} {
		f.log.Reset()
		_, err := f.call("/open", nil, body)
		assert.ErrorContains(t, err, cause)
		assert.Regexp(t, "reason=.*"+cause, f.log.String())
	}
}

func TestActionsAndMustUnderstand(t *testing.T) {
	f := newFixture(t)
	message := f.message(soap.V11, `<e:Extra/>`, hello)
	message.SetAction("urn:soapinterop")
	_, err := f.send("/open", nil, message)
	require.NoError(t, err)
	message.SetAction(namespace + "whoAmI")
	_, err = f.send("/open", nil, message)
	assert.ErrorContains(t, err, "action")

	_, err = f.send("/open", nil, f.message(soap.V11, `<e:Extra s:mustUnderstand="1"/>`, hello))
	var fault *soap.Fault
	require.ErrorAs(t, err, &fault)
	assert.Equal(t, soap.FaultMustUnderstand, fault.Code)
}

func TestTR064(t *testing.T) {
	f := newFixture(t)
	router := &digest.Client{User: "admin", Password: "broccoli", Realm: tr064Realm, Dialect: digest.TR064}
	got, err := f.call(tr064ControlPath, router, "<u:Echo><NewText>hi</NewText></u:Echo>")
	require.NoError(t, err)
	assert.Equal(t, "hi", got)
	for body, code := range map[string]string{"<u:Reboot/>": "401", "<u:Echo/>": "402"} {
		_, err = f.call(tr064ControlPath, router, body)
		var fault *soap.Fault
		require.ErrorAs(t, err, &fault)
		assert.Equal(t, code, fault.Detail[0].SelectElement("errorCode").Text())
	}
	scpd := f.document(tr064DevicePath, "").FindElement("device/serviceList/service/SCPDURL").Text()
	assert.Len(t, f.document(scpd, "").FindElements("actionList/action"), 2)
}

func (f *fixture) document(target, host string) *etree.Element {
	response := f.get(target, host)
	require.Equal(f, http.StatusOK, response.Code)
	root, err := xmlscan.ParseTree(response.Body.Bytes(), xmlscan.Limits{})
	require.NoError(f, err)
	return root
}

func TestWSDL(t *testing.T) {
	f := newFixture(t)
	const host = `a&b'"<c>:81`
	for _, r := range routes("test") {
		wsdl := f.document(r.path+"?wsdl", host)
		addresses := wsdl.FindElements("service/port/address")
		require.Len(t, addresses, 2)
		for _, address := range addresses {
			assert.Equal(t, "http://"+host+r.path, address.SelectAttrValue("location", ""))
		}
		declared := wsdl.FindElement("binding/operation/input/header") != nil
		assert.Equal(t, r.path == "/basic" || r.path == "/any", declared, r.path)
		assert.Equal(t, http.StatusMethodNotAllowed, f.get(r.path, host).Code)
	}
}

func TestOtherPaths(t *testing.T) {
	f := newFixture(t)
	assert.Equal(t, "ok\n", f.get("/healthz", "").Body.String())
	missing := f.get("/digets", "")
	assert.Equal(t, http.StatusNotFound, missing.Code)
	assert.Contains(t, missing.Body.String(), "/digest-sha256")
}

func TestUserSyntax(t *testing.T) {
	for spec, want := range map[string]struct {
		password string
		groups   []string
	}{
		"ann:a,b c":      {"a,b c", nil},
		"ann:pw:ops, hr": {"pw", []string{"ops", "hr"}},
		"ann:p:w:":       {"p:w", nil},
		"ann:p:w:ops":    {"p:w", []string{"ops"}},
	} {
		users, err := parseUsers([]string{spec})
		require.NoError(t, err)
		result, err := users.Validate(t.Context(), identity.Password{Name: "ann", Password: want.password})
		require.NoError(t, err)
		assert.Equal(t, identity.Valid, result.Status, spec)
		assert.ElementsMatch(t, want.groups, result.Groups, spec)
	}
}
