package doctest_test

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/filestore"
	"github.com/soapauth/soapauth/serverctx"
)

func Example_userFile() {
	dir := must(os.MkdirTemp("", "users"))
	defer os.RemoveAll(dir)
	path, service := filepath.Join(dir, "users.txt"), http.HandlerFunc(service)
	check(filestore.SetUser(path, filestore.User{Name: "ann", Password: password, Realms: []string{"orders"}}))

	users, err := filestore.Open(path, filestore.Config{})
	check(err)
	handler, err := serverctx.Protect(service, serverctx.Config{Users: users}, &digest.Server{Realm: "orders"})
	check(err)

	showThrough(&digest.Client{User: "ann", Password: password}, handler, "list")
	// Output: list: called by "ann"
}

func Example_severalStores() {
	employees, partners, admins := storeOf("ann", "staff"), storeOf("bob", "staff"), storeOf("ann", "admin")

	users, err := identity.NewHandler(
		identity.Member{Store: employees, Priority: 10},
		identity.Member{Store: partners, Priority: 20, Use: identity.ValidateOnly},
		identity.Member{Store: admins, Use: identity.ProvideGroupsOnly},
	)
	check(err)

	for _, name := range []string{"ann", "bob"} {
		result := must(users.Validate(context.Background(), identity.Password{Name: name, Password: password}))
		fmt.Println(name, result.Status, result.Groups)
	}
	// Output:
	// ann VALID [staff admin]
	// bob VALID []
}
