//go:build interop

package wss_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/beevik/etree"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// xmlsec1 looks for the EncryptedKey inside the EncryptedData, and WS-Security
// keeps it in the header. This test moves it, and changes no ciphertext.
func TestEncryptionWithXMLSec1(t *testing.T) {
	t.Parallel()
	keys, plain := ourKeys(t), envelopes(t)
	const xenc11 = "http://www.w3.org/2009/xmlenc11#"
	for _, c := range []struct{ cipher, namespace, sessionKey string }{
		{"aes128-gcm", xenc11, "aes-128"}, {"aes192-gcm", xenc11, "aes-192"}, {"aes256-gcm", xenc11, "aes-256"},
		{"aes128-cbc", xenc, "aes-128"}, {"aes192-cbc", xenc, "aes-192"}, {"aes256-cbc", xenc, "aes-256"},
		{"tripledes-cbc", xenc, "des-192"},
	} {
		for transport, transportURI := range map[string]string{"rsa-oaep": xenc + "rsa-oaep-mgf1p", "rsa-1_5": xenc + "rsa-1_5"} {
			s := setup("encrypt --cipher " + c.cipher + " --key-transport " + transport)
			for version, message := range plain {
				t.Run(c.cipher+"/"+transport+"/"+version+"/to", func(t *testing.T) {
					t.Parallel()
					encrypted := succeeded(t, soapauth{}.secure(t, keys, s, message))
					assert.Contains(t, encrypted, c.namespace+c.cipher)
					assert.Contains(t, encrypted, transportURI)
					decrypted := pipe(t, keyIntoData(t, encrypted), "xmlsec1", "--decrypt", "--privkey-pem", keys+"/server.key", "-")
					assert.Equal(t, payload(t, message), payload(t, succeeded(t, decrypted)))
				})
				t.Run(c.cipher+"/"+transport+"/"+version+"/from", func(t *testing.T) {
					t.Parallel()
					file := filepath.Join(t.TempDir(), "plain.xml")
					require.NoError(t, os.WriteFile(file, []byte(message), 0o600))
					encrypted := succeeded(t, pipe(t, encryptionTemplate(c.namespace+c.cipher, transportURI), "xmlsec1", "--encrypt",
						"--pubkey-cert-pem", keys+"/server.pem", "--session-key", c.sessionKey,
						"--xml-data", file, "--node-xpath", "/*/*[local-name()='Body']", "-"))
					require.NotContains(t, encrypted, "SKU-00001")
					decrypted := soapauth{}.check(t, keys, s, keyIntoHeader(t, encrypted))
					assert.Equal(t, payload(t, message), payload(t, succeeded(t, decrypted)))
				})
			}
		}
	}
}

func encryptionTemplate(cipher, transport string) string {
	const value = `<CipherData><CipherValue/></CipherData>`
	return `<EncryptedData xmlns="` + xenc + `" Id="data" Type="` + xenc + `Content"><EncryptionMethod Algorithm="` + cipher + `"/>` +
		`<KeyInfo xmlns="` + dsig + `"><EncryptedKey xmlns="` + xenc + `"><EncryptionMethod Algorithm="` + transport + `"/>` + value +
		`<ReferenceList><DataReference URI="#data"/></ReferenceList></EncryptedKey></KeyInfo>` + value + `</EncryptedData>`
}

func keyIntoData(t *testing.T, message string) string {
	return moveKey(t, message, func(_, data, key *etree.Element) {
		key.CreateAttr("xmlns:"+key.Space, xenc)
		key.RemoveChild(key.SelectElement("KeyInfo"))
		for _, element := range key.FindElements(".//DigestMethod") {
			element.CreateAttr("xmlns:"+element.Space, dsig)
		}
		info := etree.NewElement("KeyInfo")
		info.CreateAttr("xmlns", dsig)
		info.AddChild(key)
		data.InsertChildAt(data.SelectElement("CipherData").Index(), info)
	})
}

func keyIntoHeader(t *testing.T, message string) string {
	return moveKey(t, message, func(header, _, key *etree.Element) {
		security := header.CreateElement("Security")
		security.CreateAttr("xmlns", wsse)
		security.AddChild(key)
	})
}

// moveKey drops the EncryptedData's KeyInfo, and lets place find the key a new home.
func moveKey(t *testing.T, message string, place func(header, data, key *etree.Element)) string {
	doc := etree.NewDocument()
	require.NoError(t, doc.ReadFromString(message))
	data, key := doc.FindElement("//EncryptedData"), doc.FindElement("//EncryptedKey")
	require.True(t, data != nil && key != nil, message)
	if info := data.SelectElement("KeyInfo"); info != nil {
		data.RemoveChild(info)
	}
	place(doc.FindElement("//Header"), data, key)
	moved, err := doc.WriteToString()
	require.NoError(t, err)
	return moved
}
