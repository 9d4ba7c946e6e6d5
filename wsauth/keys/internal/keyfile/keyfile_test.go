package keyfile

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"slices"
	"testing"

	"github.com/pavlo-v-chernykh/keystore-go/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/youmark/pkcs8"
	"software.sslmate.com/src/go-pkcs12"
)

const password = "secret"

var (
	key      = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	cert     = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key))))
	encoders = []*pkcs12.Encoder{pkcs12.Modern2023, pkcs12.Modern2026, pkcs12.LegacyDES, pkcs12.LegacyRC2}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func store(encoder *pkcs12.Encoder, password string) (file pfx, safes []typed) {
	must(asn1.Unmarshal(must(encoder.WithIterations(2).Encode(key, cert, nil, password)), &file))
	must(asn1.Unmarshal(file.Safes.Value, &safes))
	return file, safes
}

func withoutMAC(safes ...typed) []byte {
	return marshal(pfx{Version: 3, Safes: octets{oidData, marshal(safes)}})
}

// open returns the first failure in reading the file or any of its keys.
func open(data []byte, password string) error {
	contents, err := Read(data, password)
	for _, k := range contents.Keys {
		if err == nil {
			_, err = k.Open()
		}
	}
	return err
}

func requireWhole(t *testing.T, data []byte, password string) {
	t.Helper()
	contents, err := Read(data, password)
	require.NoError(t, err)
	require.Equal(t, []Certificate{{DER: cert.Raw}}, contents.Certificates)
	require.Len(t, contents.Keys, 1)
	require.Equal(t, key, must(contents.Keys[0].Open()))
}

// toBER gives each constructed value an indefinite length, and cuts long strings in two.
func toBER(der []byte) (ber []byte) {
	for len(der) > 0 {
		var value asn1.RawValue
		der = must(asn1.Unmarshal(der, &value))
		tag := value.FullBytes[0]
		switch {
		case value.IsCompound:
			ber = slices.Concat(ber, []byte{tag, indefinite}, toBER(value.Bytes), []byte{0, 0})
		case len(value.Bytes) > 64 && (tag == asn1.TagOctetString || value.Class == asn1.ClassContextSpecific):
			pieces := slices.Concat(marshal(value.Bytes[:9]), marshal(value.Bytes[9:]))
			ber = slices.Concat(ber, []byte{tag | constructed, indefinite}, pieces, []byte{0, 0})
		default:
			ber = append(ber, value.FullBytes...)
		}
	}
	return ber
}

func TestPKCS12InBERAndWithoutMAC(t *testing.T) {
	for _, encoder := range encoders {
		for _, password := range []string{password, "", "a password of more than thirty-two characters: é"} {
			file, safes := store(encoder, password)
			inner := pfx{Version: 3, Safes: octets{oidData, toBER(file.Safes.Value)}}
			for _, data := range [][]byte{marshal(file), toBER(marshal(file)), withoutMAC(safes...), toBER(marshal(inner)), append(marshal(file), 0, 0, '\n')} {
				requireWhole(t, data, password)
				assert.ErrorIs(t, open(data, "wrong"), ErrPassword)
			}
		}
	}
}

func TestTheMACIsChecked(t *testing.T) {
	_, safes := store(pkcs12.Passwordless, "")
	data := (&reader{password: password}).pack(safes...)[0]
	requireWhole(t, data, password)

	changed := bytes.Clone(data)
	changed[bytes.Index(data, cert.Signature)] ^= 1
	assert.ErrorIs(t, open(changed, password), ErrPassword)

	var file pfx
	must(asn1.Unmarshal(data, &file))
	file.MAC.Digest.Algorithm.Algorithm = asn1.ObjectIdentifier{1, 2, 3}
	assert.ErrorContains(t, open(marshal(file), password), "the MAC cannot be checked")
}

func TestContentWithItsOwnPassword(t *testing.T) {
	_, safes := store(pkcs12.Modern2023, "own")
	for _, safe := range safes {
		err := open((&reader{password: password}).pack(safe)[0], password)
		assert.ErrorIs(t, err, ErrPassword)
		assert.ErrorContains(t, err, "-nomacver")
	}
}

func TestWorkIsBounded(t *testing.T) {
	algorithm := func(id asn1.ObjectIdentifier, params ...any) pkix.AlgorithmIdentifier {
		return pkix.AlgorithmIdentifier{Algorithm: id, Parameters: asn1.RawValue{FullBytes: marshal(params)}}
	}
	salt, block := []byte("salt"), make([]byte, 16)
	pbes2 := func(kdf pkcs8.KDFOpts, iv []byte, params ...any) pkix.AlgorithmIdentifier {
		return algorithm(asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 5, 13}, algorithm(kdf.OID(), params...), []any{pkcs8.AES128CBC.OID(), iv})
	}
	safeOf := func(a pkix.AlgorithmIdentifier) typed {
		return wrap(oidEncryptedData, marshal([]any{0, []any{oidData, a, asn1.RawValue{Class: asn1.ClassContextSpecific, Bytes: block}}}))
	}
	for _, costly := range []pkix.AlgorithmIdentifier{
		pbes2(pkcs8.PBKDF2Opts{}, block, salt, 1<<30),
		pbes2(pkcs8.PBKDF2Opts{}, block, salt, -1),
		pbes2(pkcs8.ScryptOpts{}, block, salt, 1<<20, 8, 1),
		pbes2(pkcs8.ScryptOpts{}, block, salt, 2, 1<<30, 1<<30),
		pbes2(pkcs8.ScryptOpts{}, block, salt, 2, 0, 0),
		algorithm(asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 12, 1, 3}, salt, 1<<30),
	} {
		encryptedKey := marshal([]any{costly, block})
		for _, data := range [][]byte{encryptedKey, withoutMAC(safeOf(costly)), withoutMAC(plainSafe(wrap(oidShroudedBag, encryptedKey)))} {
			assert.ErrorIs(t, open(data, password), errWork)
		}
	}
	half := safeOf(pbes2(pkcs8.PBKDF2Opts{}, block, salt, maxIterations/2))
	assert.ErrorIs(t, open(withoutMAC(half, half, half), password), errWork)

	file, _ := store(pkcs12.Modern2023, password)
	file.MAC.Iterations = 1 << 30
	assert.ErrorIs(t, open(marshal(file), password), errWork)
	file.MAC.Iterations = 1
	file.MAC.Digest.Algorithm = pbes2(pkcs8.PBKDF2Opts{}, block, salt, 1<<30)
	file.MAC.Digest.Algorithm.Algorithm[6] = 14 // PBMAC1
	assert.ErrorIs(t, open(marshal(file), password), errWork)

	assert.ErrorContains(t, open(withoutMAC(safeOf(pbes2(pkcs8.PBKDF2Opts{}, block[:3], salt, 1))), password), "damaged")
}

func TestNestingIsBounded(t *testing.T) {
	nested := func(depth int) []byte {
		return slices.Concat(bytes.Repeat([]byte{0x30, indefinite}, depth), make([]byte, 2*depth))
	}
	_, _, err := toDER(nested(maxDepth))
	assert.NoError(t, err)
	_, _, err = toDER(nested(maxDepth + 1))
	assert.ErrorIs(t, err, errBER)
}

func FuzzToDER(f *testing.F) {
	f.Add(cert.Raw)
	f.Add(toBER(cert.Raw))
	f.Fuzz(func(t *testing.T, data []byte) {
		der, _, err := toDER(data)
		if err != nil {
			return
		}
		require.Empty(t, must(asn1.Unmarshal(der, new(asn1.RawValue))))
		again, _, err := toDER(der)
		require.NoError(t, err)
		require.Equal(t, der, again)
	})
}

func FuzzRead(f *testing.F) {
	for _, encoder := range encoders {
		file, safes := store(encoder, password)
		f.Add(toBER(marshal(file)))
		f.Add(withoutMAC(safes...))
	}
	plain := must(x509.MarshalPKCS8PrivateKey(key))
	f.Add(must(pkcs8.MarshalPrivateKey(key, []byte(password), &pkcs8.Opts{Cipher: pkcs8.AES128CBC, KDFOpts: pkcs8.PBKDF2Opts{IterationCount: 1, HMACHash: crypto.SHA1}})))
	//nolint:staticcheck // People have such files.
	f.Add(pem.EncodeToMemory(must(x509.EncryptPEMBlock(rand.Reader, labelKey, plain, []byte(password), x509.PEMCipherAES128))))
	f.Add(marshal(wrap(asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 2}, marshal([]any{1, []any{}, []any{}, wrap(nil, cert.Raw).Value}))))
	java, out := keystore.New(), new(bytes.Buffer)
	entry := keystore.PrivateKeyEntry{PrivateKey: plain, CertificateChain: []keystore.Certificate{{Type: "X.509", Content: cert.Raw}}}
	require.NoError(f, java.SetPrivateKeyEntry("a", entry, []byte(password)))
	require.NoError(f, java.Store(out, []byte(password)))
	f.Add(out.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		contents, err := Read(data, password)
		if err != nil {
			return
		}
		for _, k := range contents.Keys {
			private, err := k.Open()
			require.NotEqual(t, private == nil, err == nil)
		}
	})
}
