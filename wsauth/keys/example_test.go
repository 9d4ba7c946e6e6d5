package keys_test

import (
	"fmt"
	"os"
	"time"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

const password = testpki.Password

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// enterKeyFolder moves to a folder of throwaway keys.
func enterKeyFolder() (leave func()) {
	before, dir := must(os.Getwd()), must(os.MkdirTemp("", "keys"))
	check(testpki.Shared().WriteDir(dir))
	check(os.Chdir(dir))
	write("ca.crl", testpki.Shared().CA.CRL(hours(1), testpki.Shared().Server.Cert).Raw)
	return func() {
		check(os.Chdir(before))
		check(os.RemoveAll(dir))
	}
}

func Example() {
	defer enterKeyFolder()()

	pair, err := keys.LoadPKCS12("client.p12", password)
	check(err)
	trust, err := keys.LoadTrust("ca.pem")
	check(err)

	fmt.Println(pair, trust.Verify(pair.Chain, time.Now()))
	// Output: keys.Pair(CN=client,O=Example,C=US) <nil>
}

func ExampleLoadPair() {
	defer enterKeyFolder()()

	pair, err := keys.LoadPair(keys.File{Name: "client.p12", Password: "changeit", Alias: "client"}, keys.File{})
	check(err)

	fmt.Println(pair)
	// Output: keys.Pair(CN=client,O=Example,C=US)
}

func ExampleWatchTrust() {
	defer enterKeyFolder()()

	key, err := keys.Watch("client.pem", "client.key")
	check(err)
	trust, err := keys.WatchTrust(keys.TrustConfig{Subjects: []string{"CN=*,O=Example,C=US"}}, "ca.pem", "ca.crl")
	check(err)

	fmt.Println(trust.Verify(must(key.Pairs())[0].Chain, time.Now()))
	// Output: <nil>
}
