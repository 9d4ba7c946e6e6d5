package config_test

import "testing"

func TestVersion1DirectoryKeysLoad(t *testing.T) {
	s := newSite(t)
	s.file("soapauth.yaml", readText(t, "testdata/version1-directory.yaml"))
	s.protect(s.open(), "orders")
}
