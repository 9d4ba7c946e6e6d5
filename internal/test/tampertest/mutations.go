package tampertest

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

// message is what goes on the wire. With no label it is a bare envelope.
type message struct{ xml, label, rootLabel, part string }

func (m message) encode() (contentType, body string) {
	plain := "text/xml"
	if strings.Contains(m.xml, "2003/05/soap-envelope") {
		plain = "application/soap+xml"
	}
	if m.label == "" {
		return plain, m.xml
	}
	root := m.rootLabel
	if root == "" {
		root = m.label
	}
	if strings.Contains(root, "xop") {
		root += fmt.Sprintf("; type=%q", plain)
	}
	return fmt.Sprintf("multipart/related; boundary=b; type=%q", m.label),
		"--b\r\nContent-Type: " + root + "\r\n\r\n" + m.xml + "\r\n--b\r\nContent-ID: <a>\r\n\r\n" + m.part + "\r\n--b--\r\n"
}

func pick(random *rand.Rand, options ...string) string { return options[random.IntN(len(options))] }

// change replaces one match of pattern, chosen at random, by what with makes of its groups.
func (m *message) change(random *rand.Rand, pattern *regexp.Regexp, with func(groups []string) string) {
	matches := pattern.FindAllStringIndex(m.xml, -1)
	if len(matches) == 0 {
		return
	}
	at := matches[random.IntN(len(matches))]
	m.xml = m.xml[:at[0]] + with(pattern.FindStringSubmatch(m.xml[at[0]:at[1]])) + m.xml[at[1]:]
}

var (
	value         = regexp.MustCompile(`(<(?:amount|note|data|multiRef|o:Tenant|a:To)\b[^>]*>)([^<]*)`)
	section       = regexp.MustCompile(`<!\[CDATA\[a`)
	headerEnds    = regexp.MustCompile(`<s:Header\b[^>]*>|</wsse:Security>`)
	signedEntry   = regexp.MustCompile(`<o:Tenant\b[^>]*Id=[^>]*>.*?</o:Tenant>|<a:To\b[^>]*Id=[^>]*>.*?</a:To>`)
	optionalEntry = regexp.MustCompile(`<o:Trace\b.*?</o:Trace>`)
	hideouts      = regexp.MustCompile(`</s:Header>|</ds:KeyInfo>|</wsse:Security>|</s:Body>`)
	startTag      = regexp.MustCompile(`<(?:s:Envelope|s:Header|s:Body|o:pay|amount|wsse:Security)\b`)
	declaration   = regexp.MustCompile(`(xmlns:(?:xsd|xsi|o|enc|a)=")[^"]*`)
)

var mutations = []func(*message, *rand.Rand){splitText, splitSection, addTarget, addTwin, moveEntry, addAttribute, rebind, repackage, addOperation, addCiphertext}

func splitText(m *message, random *rand.Rand) {
	m.change(random, value, func(g []string) string {
		at := random.IntN(len(g[2]) + 1)
		form := pick(random, "%s<!--7-->%s", "%s<![CDATA[%s]]>", "<![CDATA[%s]]>%s", "%s<![CDATA[]]>%s", "<![CDATA[%s]]><!----><![CDATA[%s]]>")
		return g[1] + fmt.Sprintf(form, g[2][:at], g[2][at:])
	})
}

func splitSection(m *message, random *rand.Rand) {
	m.change(random, section, func([]string) string { return pick(random, "a<![CDATA[", "<![CDATA[a]]><![CDATA[") })
}

func (m *message) addEntry(random *rand.Rand, entry string) {
	m.change(random, headerEnds, func(g []string) string { return g[0] + entry })
}

func idAttribute(random *rand.Rand) string {
	return " " + pick(random, "id", "enc:id", "o:id", "ID", "xml:id") + `="` + pick(random, "id0", "id0", " id0 ", "&#105;d0", "other") + `"`
}

func addTarget(m *message, random *rand.Rand) {
	form := pick(random, `<o:Note%s>mallory</o:Note>`, `<o:Note><v%s>mallory</v></o:Note>`,
		`<w:Security xmlns:w="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd" s:actor="urn:x" s:role="urn:x"><v%s>mallory</v></w:Security>`)
	m.addEntry(random, fmt.Sprintf(form, idAttribute(random)))
}

func addTwin(m *message, random *rand.Rand) {
	m.addEntry(random, pick(random, `<o:Tenant>evil</o:Tenant>`, `<Tenant xmlns="urn:x">evil</Tenant>`, `<o:tenant>evil</o:tenant>`,
		`<o:Tenant s:actor="urn:x" s:role="urn:x">evil</o:Tenant>`, `<a:To `+addressing+`>urn:evil</a:To>`,
		`<a:To xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing">urn:evil</a:To>`, `<o:Other>evil</o:Other>`))
}

func addOperation(m *message, random *rand.Rand) {
	m.addEntry(random, pick(random, `<o:pay><amount>1</amount></o:pay>`, `<PAY xmlns="urn:x"><to>mallory</to></PAY>`))
}

// addCiphertext adds a target that anyone can encrypt, and may hide a signed entry in it.
func addCiphertext(m *message, random *rand.Rand) {
	const xenc = "http://www.w3.org/2001/04/xmlenc#"
	cipher, _ := xmlsec.CipherByName("aes256-gcm")
	transport, _ := xmlsec.KeyTransportByName("rsa-oaep")
	key, hidden := cipher.NewKey(), ""
	wrapped, _ := transport.Wrap(testpki.Shared().Server.Cert.PublicKey, key)
	sealed, _ := cipher.Encrypt(key, []byte(`<o:Note`+idAttribute(random)+`>mallory</o:Note>`))
	if random.IntN(2) == 0 {
		m.change(random, optionalEntry, func(g []string) string {
			hidden = g[0]
			return ""
		})
	}
	const form = `<%[1]s xmlns="` + xenc + `"%[2]s><EncryptionMethod Algorithm="%[3]s"/><CipherData><CipherValue>%[4]s</CipherValue></CipherData>%[5]s</%[1]s>`
	encode := base64.StdEncoding.EncodeToString
	m.addEntry(random, fmt.Sprintf(form, "EncryptedData", ` Id="added"`, cipher.URI, encode(sealed), hidden))
	m.xml = strings.Replace(m.xml, "</wsse:Security>", fmt.Sprintf(form, "EncryptedKey", "", transport.URI, encode(wrapped),
		`<ReferenceList><DataReference URI="#added"/></ReferenceList>`)+"</wsse:Security>", 1)
}

func moveEntry(m *message, random *rand.Rand) {
	var entry string
	m.change(random, signedEntry, func(g []string) string {
		entry = g[0]
		return ""
	})
	form := pick(random, "%s", "%s", "<w>%s</w>")
	m.change(random, hideouts, func(g []string) string { return fmt.Sprintf(form, entry) + g[0] })
}

func addAttribute(m *message, random *rand.Rand) {
	attribute := pick(random, idAttribute(random), ` xmlns="urn:x"`, ` xmlns:x="urn:x"`, ` xmlns:xsd="urn:x"`, ` xmlns:o="urn:x"`)
	m.change(random, startTag, func(g []string) string { return g[0] + attribute })
}

func rebind(m *message, random *rand.Rand) {
	m.change(random, declaration, func(g []string) string { return g[1] + "urn:x" })
}

func repackage(m *message, random *rand.Rand) {
	labels := []string{"application/xop+xml", "text/xml", "application/soap+xml"}
	m.label, m.rootLabel, m.part = pick(random, labels...), pick(random, "", "", pick(random, labels...)), pick(random, attached, "evil")
	if random.IntN(2) == 0 {
		m.xml = strings.Replace(m.xml, inlined, include, 1)
	}
}
