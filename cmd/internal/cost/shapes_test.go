//go:build !race

package cost

import (
	"bytes"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const (
	oasis      = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-"
	echoSpace  = "http://soapinterop.org/"
	entrySpace = "urn:entries"
	prefixes   = ` xmlns:e="` + echoSpace + `" xmlns:h="` + entrySpace + `" xmlns:w="` + oasis + `secext-1.0.xsd" xmlns:u="` + oasis + `utility-1.0.xsd"` +
		` xmlns:a="http://www.w3.org/2005/08/addressing" xmlns:d="http://soap-authentication.org/2002/01/" xmlns:x="http://www.w3.org/2001/04/xmlenc#"` +
		` xmlns:ds="http://www.w3.org/2000/09/xmldsig#" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion"`
	declaration = ` xmlns:n{n}="urn:{n}"`
	challenge   = `<d:Challenge><Status>Unauthenticated.NoCredentials</Status><Nonce>1</Nonce><Realm>r</Realm></d:Challenge><d:BasicChallenge><Realm>r</Realm></d:BasicChallenge>`
)

// A message serves as a request and as a response.
type message struct {
	header http.Header
	body   []byte
}

func (m message) size() int {
	return len(m.body) + len(strings.Join(m.header.Values("WWW-Authenticate"), ""))
}

// A shape is a message with n of something. It is measured at n and at 10 n.
type shape struct {
	name string
	n    int
	// indexed is how many items that may cost a fixed sum come with each of the n.
	indexed int
	// admittedBy is a route that must accept the message.
	admittedBy string
	build      builder
}

type builder func(t *testing.T, n int) message

// repeat puts a number in the place of each {n}.
func repeat(format string, n int) string {
	var text strings.Builder
	for i := n; i > 0; i-- {
		text.WriteString(strings.ReplaceAll(format, "{n}", fmt.Sprint(i)))
	}
	return text.String()
}

func call(content string) string {
	return "<e:echoString><inputString>a</inputString>" + content + "</e:echoString>"
}

func enveloped(v soap.Version, declarations, header, body string) message {
	return message{http.Header{"Content-Type": {v.MediaType()}}, []byte(`<s:Envelope xmlns:s="` + v.Namespace() + `"` + prefixes + declarations +
		`><s:Header>` + header + `</s:Header><s:Body>` + body + `</s:Body></s:Envelope>`)}
}

// inHeader grows the namespaces too, which each item inherits.
func inHeader(before, item, after string) builder {
	return func(_ *testing.T, n int) message {
		return enveloped(soap.V11, repeat(declaration, n), before+repeat(item, n)+after, call(""))
	}
}

func inCall(item string) builder {
	return func(_ *testing.T, n int) message { return enveloped(soap.V11, "", "", call(repeat(item, n))) }
}

func inFault(v soap.Version, header, before, item, after string) builder {
	return func(_ *testing.T, n int) message {
		return enveloped(v, "", header, "<s:Fault>"+before+repeat(item, n)+after+"</s:Fault>")
	}
}

func allShapes() []shape {
	const open, signed = "request to no mechanism", "request to any signer"
	const code11, code12 = "<faultcode>w:FailedCheck</faultcode>", "<s:Code><s:Value>s:Sender</s:Value></s:Code>"
	const security, end = "<w:Security>", "</w:Security>"
	return []shape{
		{"header entries", 30, 1, open, inHeader("", `<n{n}:a s:mustUnderstand="1"/>`, "")},
		{"Security headers", 30, 1, open, inHeader("", "<w:Security/>", "")},
		{"Security headers for others", 30, 1, open, inHeader("", `<w:Security s:actor="urn:{n}"/>`, "")},
		{"soap-auth entries", 30, 5, open, inHeader("", "<d:BasicAuth/><d:ClientAuth/><d:InitChallenge/><d:Challenge/><d:BasicChallenge/>", "")},
		{"soap-auth members", 30, 1, open, inHeader("<d:ClientAuth>", "<n{n}:UserID/>", "</d:ClientAuth>")},
		{"Actions", 30, 1, "response to basic", inHeader("", "<a:Action/>", "")},
		{"RelatesTo", 30, 1, open, inHeader("", "<a:RelatesTo>urn:{n}</a:RelatesTo>", "")},
		{"ReplyTo", 30, 1, open, inHeader("", "<a:ReplyTo/>", "")},
		{"children of ReplyTo", 1000, 0, open, func(_ *testing.T, n int) message {
			return enveloped(soap.V11, "", "<a:Action>"+echoSpace+"echoString</a:Action><a:MessageID>1</a:MessageID><a:ReplyTo>"+repeat("<a/>", n)+"</a:ReplyTo>", call(""))
		}},
		{"tokens", 6, 2, open, inHeader(security, `<w:UsernameToken u:Id="t{n}"/>`, end)},
		{"signatures", 6, 2, open, inHeader(security, "<ds:Signature/>", end)},
		{"confirmations of an assertion", 30, 2, open, inHeader(security+"<saml:Assertion><saml:Subject>",
			"<saml:SubjectConfirmation><ds:KeyInfo/></saml:SubjectConfirmation>", "</saml:Subject></saml:Assertion>"+end)},
		{"DataReferences", 30, 1, open, inHeader(security+"<x:ReferenceList>", `<x:DataReference URI="#{n}"/>`, "</x:ReferenceList>"+end)},

		{"Body children", 30, 1, open, func(_ *testing.T, n int) message {
			return enveloped(soap.V11, repeat(declaration, n), "", repeat("<n{n}:a/>", n))
		}},
		{"parameters", 1000, 0, open, inCall("<h:inputString/>")},
		{"elements", 1000, 0, open, inCall("<a/>")},
		{"ids", 100, 1, open, inCall(`<a u:Id="i{n}"/>`)},
		{"attributes", 90, 1, open, func(_ *testing.T, n int) message {
			return enveloped(soap.V11, "", "", call("<a"+repeat(` a{n}=""`, n)+"/>"))
		}},

		{"fault details", 1000, 0, open, inFault(soap.V11, "", code11+"<detail>", "<a/>", "</detail>")},
		{"fault details beside a challenge", 1000, 0, open, inFault(soap.V11, challenge, code11+"<detail>", "<a/>", "</detail>")},
		{"fault details of SOAP 1.2", 1000, 0, open, inFault(soap.V12, "", code12+"<s:Detail>", "<a/>", "</s:Detail>")},
		{"fault reasons", 1000, 0, open, inFault(soap.V12, "", code12+"<s:Reason>", "<s:Text/>", "</s:Reason>")},
		{"fault subcodes", 1000, 0, open, inFault(soap.V12, "", "<s:Code>", "<s:Subcode/>", "</s:Code>")},
		{"fault children", 1000, 0, open, inFault(soap.V11, "", code11, "<a/>", "")},
		{"NotUnderstood", 30, 1, open, func(_ *testing.T, n int) message {
			return enveloped(soap.V12, repeat(declaration, n), repeat(`<s:NotUnderstood qname="n{n}:a"><a/></s:NotUnderstood>`, n), "<s:Fault>"+code12+"</s:Fault>")
		}},

		{"MIME parts", 10, 2, open, withParts("")},
		{"xop:Include", 10, 4, open, withParts(`<a><Include xmlns="http://www.w3.org/2004/08/xop/include" href="cid:{n}"/></a>`)},
		{"HTTP challenges", 40, 1, open, func(_ *testing.T, n int) message {
			m := enveloped(soap.V11, "", "", call(""))
			for range n {
				m.header.Add("WWW-Authenticate", repeat("a,", 50))
			}
			return m
		}},

		{"references", 6, 10, signed, func(t *testing.T, n int) message {
			m := enveloped(soap.V11, "", repeat("<h:a/>", n), call(repeat("<a/>", 100*n)))
			return secured(t, m, wss.Send{Actions: []wss.Action{wss.Sign}, Signed: wss.Parts{Body: true, Headers: []soap.QName{{Space: entrySpace}}}})
		}},
		{"borrowed prefixes", 10, 4, signed, func(t *testing.T, n int) message { return borrowing(t, 1, n, 100*n) }},
		{"EncryptedData", 6, 10, signed, func(t *testing.T, n int) message { return borrowing(t, n, 1, 500*n) }},
		{"EncryptedData of the application", 30, 2, signed, func(t *testing.T, n int) message {
			body := call(repeat("<x:EncryptedData><ds:KeyInfo><ds:KeyName/></ds:KeyInfo></x:EncryptedData>", n))
			return secured(t, enveloped(soap.V11, repeat(declaration, n), "", body), wss.Send{Actions: []wss.Action{wss.Sign}})
		}},
		{"attributes of an assertion", 30, 6, "request to saml", asserted},
	}
}

func withParts(item string) builder {
	return func(_ *testing.T, n int) message {
		root := enveloped(soap.V11, "", "<w:Security><ds:Signature/></w:Security>", call(repeat(item, n)))
		return message{
			http.Header{"Content-Type": {`multipart/related; boundary=b; type="application/xop+xml"`}},
			[]byte("--b\r\nContent-Type: application/xop+xml\r\n\r\n" + string(root.body) + repeat("\r\n--b\r\nContent-ID: <{n}>\r\n\r\ntext", n) + "\r\n--b--"),
		}
	}
}

func secured(t *testing.T, m message, send wss.Send) message {
	return securedBy(t, m, &wss.Client{Key: testpki.Shared().Client.Pair(), Send: send})
}

func securedBy(t *testing.T, m message, client *wss.Client) message {
	auth, err := client.Initialize(wsauth.ModuleConfig{RequestPolicy: &wsauth.MessagePolicy{}})
	require.NoError(t, err)
	request, err := soap.Parse(m.body)
	require.NoError(t, err)
	_, err = auth.SecureRequest(t.Context(), &wsauth.MessageInfo{Request: request}, nil)
	require.NoError(t, err)
	return message{m.header, request.Bytes()}
}

// borrowing signs ciphertexts that come after other elements, and whose plaintext
// uses prefixes that their parent declares.
func borrowing(t *testing.T, ciphertexts, borrowed, elements int) message {
	declarations := repeat(declaration, borrowed)
	plain := enveloped(soap.V11, declarations, repeat("<n1:a>"+repeat("<n{n}:a/>", borrowed)+"</n1:a>", ciphertexts), "")
	encrypted := secured(t, plain, wss.Send{
		Actions: []wss.Action{wss.Encrypt}, Recipient: testpki.Shared().Server.Chain[0], Encrypted: wss.Parts{Headers: []soap.QName{{Space: "urn:1"}}},
	})
	key := regexp.MustCompile(`<xenc:EncryptedKey.*</xenc:EncryptedKey>`).Find(encrypted.body)
	data := regexp.MustCompile(`<xenc:EncryptedData.*?</xenc:EncryptedData>`).FindAll(encrypted.body, -1)
	require.Len(t, data, ciphertexts)
	parent := "<p" + declarations + repeat(` n{n}:a=""`, borrowed) + ">" + string(bytes.Join(data, nil)) + "</p>"
	m := secured(t, enveloped(soap.V11, "", "", call(repeat("<a/>", elements)+parent)), wss.Send{Actions: []wss.Action{wss.Sign}})
	m.body = bytes.Replace(m.body, []byte("</wsse:Security>"), []byte(string(key)+"</wsse:Security>"), 1)
	return m
}

// asserted has the bearer add the namespaces, which the issuer's signature allows.
func asserted(t *testing.T, n int) message {
	return securedBy(t, enveloped(soap.V11, repeat(declaration, n), "", call("")), &wss.Client{
		Assertion: assertion(t, n), Send: wss.Send{Actions: []wss.Action{wss.SAML}},
	})
}
