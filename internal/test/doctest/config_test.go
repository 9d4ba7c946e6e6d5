package doctest_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib" // As in the commands.
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity/filestore"
	"github.com/soapauth/soapauth/internal/auth/testpki"
)

func checkYAML(b block) error {
	dir, err := os.MkdirTemp("", "doctest")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	files := testpki.Shared().Files()
	files["soapauth.yaml"] = []byte(b.text)
	files["assertion.xml"] = []byte(`<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="a" Version="2.0"/>`)
	files["orders.wsdl"], err = os.ReadFile("../../../config/testdata/orders.wsdl")
	for name, data := range files {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	if strings.Contains(b.text, "users.txt") {
		user := filestore.User{Name: "ann", Password: "secret", Realms: []string{"orders"}}
		err = errors.Join(err, filestore.SetUser(filepath.Join(dir, "users.txt"), user))
	}
	return errors.Join(err, config.Check(filepath.Join(dir, "soapauth.yaml"), config.Options{LookupEnv: exampleVariable}))
}

func exampleVariable(name string) (string, bool) {
	if strings.Contains(name, "REDIS") {
		return "redis://127.0.0.1:1", true
	}
	return testpki.Password, true
}

func TestYAMLMistakesAreCaught(t *testing.T) {
	require.NoError(t, checkYAML(block{text: "version: 1\napplications: {a: {rule: open}}"}))
	require.ErrorContains(t, checkYAML(block{text: "version: 1\napplications: {a: {rules: open}}"}), "unknown key")
}
