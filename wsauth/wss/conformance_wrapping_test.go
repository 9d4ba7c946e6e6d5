package wss_test

import (
	"crypto"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// confFull is a message with four signed parts, and a server that demands them all.
type confFull struct {
	server                     *wss.Server
	message, body, stamp, user string
}

func confNewFull() confFull {
	f := confFull{server: confServer("username-text,timestamp,sign"), body: confBody(confPay), stamp: confFresh(), user: confToken("admin", confText(confPassword))}
	f.server.Require.Signed = wss.Parts{Body: true, UsernameToken: true, Headers: []soap.QName{confName("Route")}}
	f.message = confEnvelope(confRoute, f.stamp+f.user+confByAlice().sign(
		confRef("#body", f.body), confRef("#ts", f.stamp), confRef("#user", f.user), confRef("#route", confRoute)), f.body)
	return f
}

func TestWrappingASignedCopyElsewhereCountsForNothing(t *testing.T) {
	f := confNewFull()
	confServe(f.server).post(f.message).accepted(t)
	parts := map[string]struct{ signed, forged string }{
		"Body":      {f.body, confBody(confOther)},
		"Timestamp": {f.stamp, confStamp(confAt(1), "")},
		"token":     {f.user, confToken("guest", confText("spinach"))},
		"header":    {confRoute, confEdit(confRoute, "north", "south")},
	}
	places := map[string]struct{ before, wrapper string }{
		"in a header":          {"</s:Header>", "<w>%s</w>"},
		"in a false Envelope":  {"</s:Header>", "<w><s:Envelope><s:Header>%s</s:Header></s:Envelope></w>"},
		"in another's header":  {"</s:Header>", `<wsse:Security xmlns:wsse="` + confWSSE + `" s:actor="urn:other">%s</wsse:Security>`},
		"in an Object":         {"</ds:Signature>", "<ds:Object>%s</ds:Object>"},
		"in KeyInfo":           {"</ds:KeyInfo>", "%s"},
		"in Security, wrapped": {"</wsse:Security>", "<w>%s</w>"},
		"in Security":          {"</wsse:Security>", "%s"},
		"as a header":          {"</s:Header>", "%s"},
		"in the Body":          {"</s:Body>", "%s"},
		"after the Body":       {"</s:Envelope>", "%s"},
	}
	id := regexp.MustCompile(` (wsu:)?Id="\w+"`)
	for name, part := range parts {
		for where, place := range places {
			for how, forged := range map[string]string{"same id": part.forged, "no id": id.ReplaceAllString(part.forged, "")} {
				t.Run(name+" "+where+" "+how, func(t *testing.T) {
					call := confServe(f.server).post(confEdit(confEdit(f.message, part.signed, forged), place.before, fmt.Sprintf(place.wrapper, part.signed)+place.before))
					switch {
					case where == "after the Body":
						call.unreadable(t)
					case how == "same id":
						call.refused(t, confDuplicate)
					case where == "in the Body" && name != "Body":
						call.refused(t, confBadSignature)
					case where == "in Security" && (name == "Timestamp" || name == "token"):
						call.refused(t, confMalformed)
					case where == "in Security":
						call.refused(t, confUnsupported)
					default:
						call.refused(t, confNotSigned)
					}
				})
			}
		}
	}
}

func TestWrappingARequiredHeaderOutOfSight(t *testing.T) {
	f := confNewFull()
	confCases{
		"control":                {message: f.message},
		"wrapped":                {confEdit(f.message, confRoute, "<w>"+confRoute+"</w>"), confNotSigned},
		"in an Object":           {confEdit(confEdit(f.message, confRoute, ""), "</ds:Signature>", "<ds:Object>"+confRoute+"</ds:Object></ds:Signature>"), confNotSigned},
		"an unsigned twin":       {confEdit(f.message, confRoute, confRoute+`<o:Route xmlns:o="urn:orders">south</o:Route>`), confNotSigned},
		"a twin for other actor": {confEdit(f.message, confRoute, `<o:Route xmlns:o="urn:orders" s:actor="urn:other">south</o:Route>`+confRoute), confNotSigned},
	}.run(t, f.server)
}

func TestDuplicateIDsAreRefusedInEverySpelling(t *testing.T) {
	f := confNewFull()
	with := func(attributes string) string {
		return confEdit(f.message, "</s:Header>", `<w xmlns:u="`+confWSU+`" `+attributes+`/></s:Header>`)
	}
	cases := confCases{"control": {message: with(`u:Id="other"`)}}
	for _, attribute := range []string{`u:Id="body"`, `Id="body"`, `ID="body"`, `AssertionID="body"`, `Id="b&#111;dy"`, `u:Id="route"`, `Id="x"/><w Id="x"`} {
		c := cases["control"]
		c.message, c.want = with(attribute), confDuplicate
		cases[attribute] = c
	}
	cases.run(t, f.server)
}

func TestASecondBodyHeaderOrSecurityIsRefused(t *testing.T) {
	f := confNewFull()
	confServe(f.server).post(confEdit(f.message, "</s:Envelope>", "<s:Body>"+confOther+"</s:Body></s:Envelope>")).unreadable(t)
	confServe(f.server).post(confEdit(f.message, "</s:Header>", "</s:Header><s:Header/>")).unreadable(t)
	with := func(actor string) string {
		return confEdit(f.message, "</s:Header>", `<Security xmlns="`+confWSSE+`"`+actor+`/></s:Header>`)
	}
	confCases{
		"another actor": {message: with(` s:actor="urn:other"`)},
		"no actor":      {with(""), confMalformed},
		"next":          {with(` s:actor="http://schemas.xmlsoap.org/soap/actor/next"`), confMalformed},
	}.run(t, f.server)
}

func TestWrappingWithCommentsAndNamespaces(t *testing.T) {
	f := confNewFull()
	call := confServe(f.server).post(confEdit(f.message, ">admin<", ">ad<!-- -->min<")).accepted(t)
	assert.Equal(t, "admin", call.caller.Name())

	signed, forged := confB64(confHash(crypto.SHA256, f.body)), confB64(confHash(crypto.SHA256, confBody(confOther)))
	changed, info := confEdit(f.message, confPay, confOther), confElement(f.message, "ds:SignedInfo")
	hoisted := confEdit(confEdit(f.message, `<o:Pay xmlns:o="urn:orders">`, "<o:Pay>"), "<s:Envelope", `<s:Envelope xmlns:o="urn:orders"`)
	confCases{
		"digest in a comment":  {confEdit(changed, signed, "<!--"+forged+"-->"+signed), confBadSignature},
		"second SignedInfo":    {confEdit(changed, info, info+confEdit(info, signed, forged)), confMalformed},
		"text after CDATA":     {confEdit(f.message, ">10<", "><![CDATA[1]]>00<"), confBadSignature},
		"declaration hoisted":  {message: hoisted},
		"declaration rebound":  {confEdit(hoisted, `xmlns:o="urn:orders"`, `xmlns:o="urn:admin"`), confBadSignature},
		"id in a false wsu":    {confEdit(f.message, f.body, confEdit(f.body, confWSU, "urn:false")), confMalformed},
		"Signature in a false": {confEdit(f.message, `<ds:Signature xmlns:ds="`+confDS, `<ds:Signature xmlns:ds="urn:false`), confUnsupported},
	}.run(t, f.server)
}

func TestOneSignerMustCoverAllRequiredParts(t *testing.T) {
	stamp, bob := confRef("#ts", confFresh()), confSigner{by: confBob()}
	body := confRef("#body", confBody(confPay))
	confCases{
		"control":            {message: confWith(confFresh() + confByAlice().sign(stamp, body))},
		"two signers":        {confWith(confFresh() + confByAlice().sign(stamp) + bob.sign(body)), confNotSigned},
		"unsigned Timestamp": {confWith(confFresh() + bob.sign(body)), confNotSigned},
		"unsigned Body":      {confWith(confFresh() + bob.sign(stamp)), confNotSigned},
	}.run(t, confServer("timestamp,sign"))
}

func TestResultSaysWhatWasSignedAndByWhom(t *testing.T) {
	security := confFresh() + confSigner{by: confBob()}.sign(confRef("#route", confRoute)) +
		confByAlice().sign(confRef("#ts", confFresh()), confRef("#body", confBody(confPay)))
	call := confServe(confServer("timestamp,sign")).post(confEnvelope(confRoute, security, confBody(confPay))).accepted(t)
	result := call.result()
	assert.Equal(t, "CN=alice,O=Example,C=US", call.caller.Name())
	assert.True(t, result.Signer.Equal(confAlice().Cert))
	assert.Equal(t, wss.Parts{Body: true, Timestamp: true}, result.Signed)
	require.Len(t, result.Signatures, 2)
	assert.True(t, result.Signatures[0].Signer.Equal(confBob().Cert))
	assert.Equal(t, wss.Parts{Headers: []soap.QName{confName("Route")}}, result.Signatures[0].Parts)
}

// confView is what an application learns, by encoding/xml, from the Body and from each Route header.
func confView(t require.TestingT, call *confCall) string {
	var view strings.Builder
	decoder, depth, reading := xml.NewDecoder(strings.NewReader(call.read)), 0, 0
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return fmt.Sprint(view.String(), call.caller.Name(), call.result().Signer.Subject, call.result().Created.Unix())
		}
		require.NoError(t, err)
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			if reading == 0 && (depth == 2 && token.Name.Local == "Body" || depth == 3 && token.Name == xml.Name(confName("Route"))) {
				reading = depth
			}
			if reading > 0 {
				fmt.Fprint(&view, token.Name)
				for _, a := range token.Attr {
					if a.Name.Space != "xmlns" && a.Name.Local != "xmlns" {
						fmt.Fprint(&view, a)
					}
				}
			}
		case xml.CharData:
			if reading > 0 {
				view.Write(token)
			}
		case xml.EndElement:
			if reading > 0 {
				view.WriteString("</>")
			}
			if depth--; depth < reading {
				reading = 0
			}
		}
	}
}

func TestNoChangeBothVerifiesAndChangesWhatIsRead(t *testing.T) {
	f := confNewFull()
	f.server.Require.AllowReplay = true
	e := confServe(f.server)
	want := confView(t, e.post(f.message).accepted(t))
	pieces := []string{
		f.body, f.stamp, f.user, confRoute, confPay, confOther, confElement(f.message, "ds:Signature"), confElement(f.message, "ds:Reference"),
		"<s:Body>" + confOther + "</s:Body>", `<o:Route xmlns:o="urn:orders">south</o:Route>`, "<!-- -->", " ", "9", "<![CDATA[]]>", "<w/>",
	}
	attributes := []string{` xmlns="urn:x"`, ` xmlns:o="urn:x"`, ` xmlns:x="urn:x"`, ` Id="body"`, ` Id="x"`, ` s:actor="urn:x"`, ` xml:lang="en"`}
	survivors := 0
	testenv.Property(t, func(t *rapid.T) {
		for range 5 {
			m := f.message
			for range rapid.IntRange(1, 2).Draw(t, "edits") {
				piece := rapid.SampledFrom(pieces).Draw(t, "piece")
				kind := rapid.SampledFrom([]string{"insert", "move", "wrap", "replace", "remove", "attribute", "byte"}).Draw(t, "kind")
				if kind == "move" || kind == "remove" {
					m = strings.Replace(m, piece, "", 1)
				}
				chunks := strings.SplitAfter(m, ">")
				end := len(strings.Join(chunks[:rapid.IntRange(1, len(chunks)-1).Draw(t, "tag")], ""))
				switch kind {
				case "insert", "move":
					m = m[:end] + piece + m[end:]
				case "wrap":
					m = strings.Replace(m, piece, "<w>"+piece+"</w>", 1)
				case "replace":
					m = strings.Replace(m, piece, rapid.SampledFrom(pieces).Draw(t, "with"), 1)
				case "attribute":
					m = m[:end-1] + rapid.SampledFrom(attributes).Draw(t, "attribute") + m[end-1:]
				case "byte":
					at := rapid.IntRange(0, len(m)-1).Draw(t, "at")
					m = m[:at] + string(rune(rapid.IntRange(9, 126).Draw(t, "byte"))) + m[at+1:]
				}
			}
			if call := e.post(m); call.read != "" && m != f.message {
				survivors++
				require.Equal(t, want, confView(t, call), m)
			}
		}
	})
	assert.Positive(t, survivors, "no changed message verified, so nothing was compared")
}
