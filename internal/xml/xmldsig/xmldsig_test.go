package xmldsig

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlsec"
)

func enveloped(t testing.TB) (document string, key crypto.PublicKey) {
	signer, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	method, _ := xmlsec.SignatureByName("ecdsa-sha256")
	sum := sha256.Sum256([]byte(`<a ID="a"></a>`))
	element, _, err := (&Template{ID: "s", Canonical: c14n.Options{Exclusive: true}, Method: method, References: []Reference{
		{Target: "a", Enveloped: true, Canonical: c14n.Options{Exclusive: true}, Digest: xmlsec.DigestOf(crypto.SHA256), Value: sum[:]},
	}}).Sign(signer)
	require.NoError(t, err)
	return `<a ID="a">` + string(element) + `</a>`, signer.Public()
}

func read(data []byte, limits Limits) (*Signature, error) {
	root, err := xmlnode.Parse(data, 0, nil)
	if err != nil {
		return nil, err
	}
	return Parse(root.First(), limits)
}

func TestEnvelopedSignature(t *testing.T) {
	document, key := enveloped(t)
	data := []byte(document)
	s, err := read(data, Limits{1, 2})
	require.NoError(t, err)
	digest, err := s.SignedInput(data).Digest(s.Method.Hash)
	require.NoError(t, err)
	require.NoError(t, s.Method.Verify(key, digest, s.Value))
	digest, err = s.ReferenceInput(&s.References[0], data, 0, nil).Digest(crypto.SHA256)
	require.NoError(t, err)
	assert.Equal(t, s.References[0].Value, digest)

	_, err = read(data, Limits{1, 1})
	assert.ErrorContains(t, err, "more than 1 transforms")
	for want, edit := range map[string][2]string{
		"same-document":         {`"#a"`, `"cid:a"`},
		"unsupported algorithm": {envelopedURI, "http://www.w3.org/TR/1999/REC-xslt-19991116"},
		"does not belong":       {"<ds:KeyInfo>", "<ds:SignedInfo/><ds:KeyInfo>"},
	} {
		_, err = read([]byte(strings.Replace(document, edit[0], edit[1], 1)), Limits{1, 2})
		assert.ErrorContains(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	document, _ := enveloped(f)
	f.Add([]byte(document))
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := read(data, Limits{2, 2}); err == nil {
			assert.Contains(t, []int{1, 2}, len(s.References))
		}
	})
}
