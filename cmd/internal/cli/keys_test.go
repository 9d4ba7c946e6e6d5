package cli

import (
	"bytes"
	"context"
	"crypto/x509"
	"sync"
	"testing"
	"time"

	"github.com/pavlo-v-chernykh/keystore-go/v4"
	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"
	"github.com/youmark/pkcs8"
	"software.sslmate.com/src/go-pkcs12"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// keyFiles are made once, because RSA keys and PKCS#12 files are slow to make.
var keyFiles = sync.OnceValues(func() (map[string][]byte, error) {
	set := testpki.Shared()
	files := set.Files()
	lastYear := time.Now().AddDate(-1, 0, 0)
	stranger := testpki.SelfSigned("stranger", nil)
	for name, id := range map[string]*testpki.Identity{
		"ec":       set.CA.Issue("ec", nil),
		"expired":  set.CA.Issue("expired", nil, testpki.Valid(lastYear, lastYear.AddDate(0, 1, 0))),
		"short":    set.CA.Issue("short", testpki.RSA(1024)),
		"stranger": stranger,
	} {
		files[name+".pem"], files[name+".key"] = id.CertPEM(), id.KeyPEM()
	}
	for name, password := range map[string]string{"locked.p12": "hunter2", "open.p12": ""} {
		var err error
		if files[name], err = pkcs12.Modern2023.WithIterations(1).Encode(stranger.Key, stranger.Cert, nil, password); err != nil {
			return nil, err
		}
	}
	return files, nil
})

// keystoreFiles have the password "hunter2". all.jks has the keys client, server
// and host, and the trusted entry ca.
func keystoreFiles(t *testing.T, host *testpki.Identity) map[string][]byte {
	set, password := testpki.Shared(), []byte("hunter2")
	store, java := keystore.New(), new(bytes.Buffer)
	for alias, id := range map[string]*testpki.Identity{"client": set.Client, "server": set.Server, "host": host} {
		key, err := x509.MarshalPKCS8PrivateKey(id.Key)
		require.NoError(t, err)
		entry := keystore.PrivateKeyEntry{PrivateKey: key, CertificateChain: []keystore.Certificate{{Type: "X.509", Content: id.Cert.Raw}}}
		require.NoError(t, store.SetPrivateKeyEntry(alias, entry, password))
	}
	require.NoError(t, store.SetTrustedCertificateEntry("ca", keystore.TrustedCertificateEntry{Certificate: keystore.Certificate{Type: "X.509", Content: set.CA.Cert.Raw}}))
	require.NoError(t, store.Store(java, password))
	trust, err := pkcs12.Modern2023.WithIterations(1).EncodeTrustStore(set.CA.Chain, string(password))
	require.NoError(t, err)
	encrypted, err := pkcs8.MarshalPrivateKey(set.Client.Key, password, nil)
	require.NoError(t, err)
	return map[string][]byte{"all.jks": java.Bytes(), "trust.p12": trust, "encrypted.key": encrypted, "ca.cer": set.CA.Cert.Raw}
}

func testKeys(ts *testscript.TestScript, _ bool, _ []string) {
	files, err := keyFiles()
	ts.Check(err)
	for name, data := range files {
		write(ts, name, data)
	}
}

// signTimestamp leaves the Body unsigned, which no flag can ask for.
func signTimestamp(ts *testscript.TestScript, _ bool, args []string) {
	message, err := soap.Parse([]byte(ts.ReadFile(args[0])))
	ts.Check(err)
	send := wss.Send{Actions: []wss.Action{wss.Timestamp, wss.Sign}, Signed: wss.Parts{Timestamp: true}}
	auth, err := (&wss.Client{Key: testpki.Shared().Client.Pair(), Send: send}).Initialize(requestOnly(wsauth.Environment{}))
	ts.Check(err)
	info := &wsauth.MessageInfo{Request: message}
	_, err = auth.SecureRequest(context.Background(), info, &wsauth.Subject{})
	ts.Check(err)
	write(ts, args[1], info.Request.Bytes())
}
