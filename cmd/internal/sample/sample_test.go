package sample

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	utf16 "golang.org/x/text/encoding/unicode"
)

const (
	secret = "broccoli"
	head   = "POST /shop HTTP/1.1\r\nContent-Type: text/xml\r\nSOAPAction: \"urn:order\"\r\nAuthorization: Basic " + secret + "\r\n"
	token  = `<o:UsernameToken><o:Username>ann</o:Username><o:Password Type="` + oasis + `username-token-profile-1.0#PasswordText">` + secret +
		`</o:Password><u:Created>2025-01-31T12:00:00Z</u:Created></o:UsernameToken>`
	signature = `<Signature xmlns="` + ds + `"><SignedInfo><CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>` +
		`<SignatureMethod Algorithm="` + ds + `rsa-sha1"/><Reference URI="#h"><DigestMethod Algorithm="` + ds + `sha1"/><DigestValue>AA==</DigestValue></Reference></SignedInfo>` +
		`<SignatureValue>AA==</SignatureValue></Signature>`
	encryptedKey = `<EncryptedKey xmlns="` + xenc + `"><KeyInfo xmlns="` + ds + `"><o:SecurityTokenReference><o:KeyIdentifier ValueType="#ThumbprintSHA1">AA==</o:KeyIdentifier>` +
		`</o:SecurityTokenReference></KeyInfo><CipherData><CipherValue>AA==</CipherValue></CipherData><ReferenceList><DataReference URI="#d"/></ReferenceList></EncryptedKey>`
	ciphertext = `<EncryptedData xmlns="` + xenc + `" Id="d"><CipherData><CipherValue>AA==</CipherValue></CipherData></EncryptedData>`
	clientAuth = `<h:ClientAuth xmlns:h="http://soap-authentication.org/2002/01/"><Nonce>` + secret + `</Nonce><Auth>C48F2DEEC547D9BF590B4C72283445A5</Auth>` +
		`<UserID>ann</UserID><Realm>shop</Realm><ClientNonce>1</ClientNonce></h:ClientAuth>`
)

func envelopeWith(entries string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:o="` + wsse + `" xmlns:u="` + wsu + `"><s:Header>` + entries +
		`</s:Header><s:Body><größe xmlns="urn:shop">1</größe></s:Body></s:Envelope>`
}

func secured(children string) string {
	return envelopeWith(`<o:Security>` + children + `</o:Security>`)
}

func read(t *testing.T, text string) *Sample {
	t.Helper()
	s, err := Read([]byte(text))
	require.NoError(t, err)
	return s
}

func report(t *testing.T, text string) Report {
	t.Helper()
	r, err := read(t, text).Report(t.Context())
	require.NoError(t, err)
	requireFitToPrint(t, r)
	assert.NotContains(t, fmt.Sprint(r), secret)
	return r
}

func requireFitToPrint(t *testing.T, r Report) {
	t.Helper()
	isUnseen := func(r rune) bool { return !unicode.IsPrint(r) }
	require.False(t, strings.ContainsFunc(fmt.Sprint(r.Facts, r.Flags, r.Command, r.Unreproduced, r.Notes), isUnseen), "%+q", r)
	require.False(t, strings.ContainsFunc(strings.Join(strings.Fields(r.YAML+r.Go), ""), isUnseen), "%+q", r)
}

func TestReadsFilesAsPeopleSaveThem(t *testing.T) {
	plain := secured(token)
	raw := head + "\r\n" + plain
	wide, err := utf16.UTF16(utf16.LittleEndian, utf16.UseBOM).NewEncoder().String(raw)
	require.NoError(t, err)
	var compressed bytes.Buffer
	w := gzip.NewWriter(&compressed)
	_, _ = w.Write([]byte(plain))
	require.NoError(t, w.Close())
	var wire string
	for _, line := range append(strings.SplitAfter(head+"\r\n", "\n"), plain[:30], plain[30:]) {
		wire += `Fri Jan 31 12:00:00 CET 2025:DEBUG:>> "` + strings.ReplaceAll(line, "\r\n", `[\r][\n]`) + "\"\n"
	}
	for name, text := range map[string]string{
		"line feeds":      strings.ReplaceAll(raw, "\r", ""),
		"returns":         strings.ReplaceAll(raw, "\n", ""),
		"UTF-16":          wide,
		"Latin-1":         head + "\r\n<?xml version='1.0' encoding='ISO-8859-1'?>" + strings.ReplaceAll(plain, "öß", "\xF6\xDF"),
		"chunks":          fmt.Sprintf("%s\r\n1e\r\n%s\r\n%x\r\n%s\r\n0\r\n\r\n", head, plain[:30], len(plain)-30, plain[30:]),
		"gzip":            head + "\r\n" + compressed.String(),
		"wire log":        wire,
		"curl":            "* Connected\n> " + strings.ReplaceAll(head, "\n", "\n> ") + "\n< HTTP/1.1 100 Continue\n" + plain,
		"wire escapes":    strings.NewReplacer("ö", "[0xc3][0xb6]", " xmlns:u", "[0x9]xmlns:u").Replace(wire),
		"CXF 2":           "-----\nID: 1\nContent-Type: text/xml\nHeaders: {Accept=[*/*], Authorization=[Basic " + secret + `], SOAPAction=["urn:order"]}` + "\nPayload: " + plain,
		"CXF 3":           "REQ_OUT\n  Content-Type: text/xml\n  Headers: {SOAPAction=\"urn:order\", Authorization=Basic " + secret + "}\n  Payload: " + plain,
		"one line":        strings.ReplaceAll(raw, "\r\n", " "),
		"log prefixes":    "9:59 INFO " + strings.NewReplacer("\n", "\n10:00 INFO ", " xmlns:u", "\n10:01 INFO  xmlns:u").Replace(raw),
		"BOM and trailer": "\uFEFF" + raw + "</x> & more",
		"log":             "12:00 INFO sending <1>\n" + head + "<!-- <s:Envelope> -->\nPayload: " + plain + "\n-----\n" + envelopeWith(""),
	} {
		assert.Equal(t, report(t, raw).Facts, report(t, text).Facts, name)
	}
	assert.Contains(t, report(t, raw).Command, "soapauth call --auth http-basic,username-text ")
	assert.Contains(t, report(t, plain+plain).Notes, "The file has several envelopes, and only the first was read.")
}

func TestRefusalsNameTheCauseAndNoSecret(t *testing.T) {
	escaped, err := json.Marshal(secured(token))
	require.NoError(t, err)
	for text, cause := range map[string]string{
		secured("<" + strings.Repeat("a", maxName+1) + "/>"): "a name of more than",
		head:            "no SOAP Envelope",
		string(escaped): "escaped",
		strings.ReplaceAll(secured(token), `"`, `\"`):                         "escaped",
		"\n" + strings.Replace(secured(token), secret, "&"+secret+";", 1):     "line 2, column",
		strings.Replace(secured(token), secret, "<"+secret+">", 1):            "not well formed",
		secured(strings.Repeat("<a>", 300) + strings.Repeat("</a>", 300)):     "too deep",
		secured(strings.Repeat("<o:BinarySecurityToken/>", maxParts) + token): "more than 2000",
	} {
		_, err := Read([]byte(text))
		require.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), secret)
	}
}

func TestCompareNamesTheMistake(t *testing.T) {
	good := head + "\r\n" + envelopeWith(clientAuth+`<o:Security s:actor="urn:gate">`+token+signature+encryptedKey+ciphertext+
		`</o:Security><Account xmlns="urn:shop" u:Id="h"><Pin/></Account>`)
	for _, c := range []struct{ from, to, topic string }{
		{"http://schemas.xmlsoap.org/soap/envelope/", "http://www.w3.org/2003/05/soap-envelope", "SOAP version"},
		{"Basic " + secret, secret, "HTTP Authorization"},
		{`"urn:order"`, "urn:order", "HTTP SOAPAction"},
		{`"urn:order"`, `"https://ann:` + secret + `@shop/?token=` + secret + `"`, "HTTP SOAPAction"},
		{"text/xml", "text/xml; charset=latin1", "HTTP charset"},
		{"text/xml", "text/xml; action=urn:a/b", "Action in the Content-Type"},
		{"SOAPAction:", "X-API-Key: " + secret + "\r\nSOAPAction:", "Other HTTP credentials"},
		{"s:actor", "s:role", "Attribute of the actor or role"},
		{"s:actor", "actor", "Attribute of the actor or role"},
		{"<Pin/>", `<Pin xmlns=""/>`, "{urn:shop}Account holds"},
		{"<Account ", `<Account s:mustUnderstand="1" `, "{urn:shop}Account must be understood"},
		{"<DigestValue>", `<DigestValue xmlns="">`, "In an unexpected namespace"},
		{"<DigestValue>AA==", "<DigestValue>", "Malformed"},
		{"<SignatureValue>AA==</SignatureValue>", "", "Malformed"},
		{"#PasswordText", "#PasswordText ", "Malformed"},
		{`URI="#d"`, `URI="d"`, "EncryptedData is"},
		{"<o:SecurityTokenReference>", `<o:SecurityTokenReference TokenType="x">`, "Recipient key TokenType (thumbprint)"},
		{"secext-1.0.xsd", "secext-1.0.xsd/", "Namespace of the Security header"},
		{oasis + "username-token-profile-1.0#", "", "Password type"},
		{"u:Created", "o:Created", "In an unexpected namespace"},
		{"u:Created", "wsu:Created", "Undeclared prefixes"},
		{":00Z", ":00+01:00", "UsernameToken time zone"},
		{">ann<", "> ann\n<", "White space around soap-auth values"},
		{"C48F2DEEC547D9BF590B4C72283445A5", secret, "Form of Auth"},
		{"C48F2DEEC547D9BF590B4C72283445A5", "c48f2deec547d9bf590b4c72283445a5", "Letter case of Auth"},
		{"<SignedInfo>", "<SignedInfo>\n  ", "Signature is indented"},
		{`URI="#h"`, `URI="#x"`, "Signature covers"},
		{token + signature, signature + token, "Order in Security"},
		{`<größe xmlns="urn:shop"`, `<größe`, "Namespace of größe"},
	} {
		mine := strings.ReplaceAll(good, c.from, c.to)
		comparison := Compare(read(t, good), read(t, mine))
		require.NotEmpty(t, comparison.Differences, c.topic)
		assert.Equal(t, c.topic, comparison.Differences[0].Topic)
		assert.NotContains(t, fmt.Sprint(comparison, report(t, mine)), secret)
		assert.NotContains(t, fmt.Sprint(comparison), "C48F2DEE")
	}
	assert.Empty(t, Compare(read(t, good), read(t, strings.ReplaceAll(good, secret, "sprouts"))).Differences)

	odd := Compare(read(t, strings.Replace(good, ":00Z", ":00+00:00", 1)), read(t, good))
	assert.Empty(t, odd.Differences)
	assert.Equal(t, []Difference{{"UsernameToken time zone", "+00:00", "Z"}}, odd.Harmless)
}

func TestAddressesAreComparedWholeAndShownInPart(t *testing.T) {
	for _, address := range []string{"ann:%s@shop/a", "https://ann:a/b?%s@shop", "https://shop/?sig=%s", "https://shop/?%s", "https://shop/a;sid=%s", "https://shop/?to=a@b&amp;key=%s"} {
		message := func(value string) string {
			return envelopeWith(`<o:Security s:actor="` + fmt.Sprintf(address, value) + `">` + token + `</o:Security>`)
		}
		assert.NotEmpty(t, report(t, message(secret)).Unreproduced, address)
		differences := Compare(read(t, message("sprouts")), read(t, message(secret))).Differences
		require.Len(t, differences, 1, address)
		assert.Equal(t, differences[0].Good+" (differs in what is not shown)", differences[0].Mine)
	}
}

func TestCompareReadsAKeyThatEncryptsNothing(t *testing.T) {
	other := Compare(read(t, secured(encryptedKey)), read(t, secured(strings.Replace(encryptedKey, "AA==", "BB==", 1))))
	assert.Equal(t, []Difference{{"Recipient key thumbprint", "AA==", "BB=="}}, other.Harmless)
}

func TestReportNamesWhatItCannotReproduce(t *testing.T) {
	assert.Contains(t, report(t, secured(token+`<Ticket xmlns="urn:x">`+secret+`</Ticket>`)).Unreproduced,
		"Security holds: the sample has Ticket, UsernameToken; soapauth writes UsernameToken")
	assert.Contains(t, report(t, secured(strings.Replace(signature, "rsa-sha1", "dsa-sha1", 1))).Unreproduced,
		"Signature algorithm: the sample has "+ds+"dsa-sha1; soapauth writes rsa-sha256")

	assert.Contains(t, report(t, "Authorization: Hawk "+secret+"\n"+envelopeWith("")).Unreproduced, "HTTP Authorization: the sample has another scheme")
	assert.Contains(t, report(t, envelopeWith(`<BasicAuth xmlns="urn:&#x202e;"/>`)).Unreproduced, `soap-auth namespace: the sample has urn:\u202e`)

	digest := report(t, envelopeWith(clientAuth))
	assert.Empty(t, digest.Unreproduced)
	assert.Empty(t, digest.Flags)
	assert.Equal(t, "soapauth call --auth digest --mutual --user NAME https://HOST/PATH request.xml", digest.Command)
	assert.Empty(t, report(t, envelopeWith("")).Command)

	const space = "http://soap-authentication.org/basic/2001/10/"
	opening := report(t, envelopeWith(`<InitChallenge xmlns="`+space+`"/>`))
	assert.Contains(t, opening.Go, `InitChallenge: true, Namespace: "`+space)
	assert.Regexp(t, `init-challenge: true\s+namespace: `+space, opening.YAML)
}

func TestHostileTextStaysText(t *testing.T) {
	signedEntry := func(space string) Report {
		return report(t, envelopeWith(`<o:Security s:actor="`+space+`">`+signature+`</o:Security><a xmlns="`+space+`" u:Id="h"/>`))
	}
	assert.Contains(t, signedEntry("urn:'$(id)").Command, ` --set 'signed={urn:'\''$(id)}a' `)
	for _, space := range []string{"urn:&#x9b;2J&#10;id&#x202e;", "{file: /etc/passwd}", "urn:a}b,body,{c", "[a]"} {
		r := signedEntry(space)
		assert.NotRegexp(t, "signed|role", r.Command, space)
		assert.Contains(t, strings.Join(r.Unreproduced, "\n"), "Signature covers", space)
	}
	report(t, strings.Replace(head, "urn:order", "\x1b]0;title\x07", 1)+"\r\n"+secured(token))
}

func FuzzRead(f *testing.F) {
	encrypted := `<EncryptedKey xmlns="` + xenc + `"><ReferenceList/></EncryptedKey><EncryptedData xmlns="` + xenc + `" Type="#Content" Id="h"/>`
	reference := `<o:SecurityTokenReference u:Id="h"><o:KeyIdentifier>a</o:KeyIdentifier></o:SecurityTokenReference><Assertion ID="a"/>`
	for _, seed := range []string{
		head + "\r\n" + secured(token), envelopeWith(clientAuth), secured(signature + encrypted), secured(signature + reference),
		envelopeWith(signature + `<a u:Id="h"/>`), `>> "<Envelope>[\n]"` + "\n" + `>> "</Envelope>"`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Read(data)
		if err != nil {
			return
		}
		self := Compare(s, s)
		require.Empty(t, append(self.Differences, self.Harmless...))
		r, err := s.Report(t.Context())
		require.NoError(t, err)
		requireFitToPrint(t, r)
	})
}
