package doctest_test

import (
	"fmt"
	"net/http"

	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth/state/redisstate"
)

func Example_replicas() {
	service, users := http.HandlerFunc(service), storeOf("admin")

	store, err := redisstate.Open("redis://:password@localhost:6379", redisstate.Config{Prefix: "orders"})
	check(err)
	defer store.Close()
	handler, err := serverctx.Protect(service, serverctx.Config{Users: users, State: store}, &digest.Server{Realm: "orders"})
	check(err)
	defer handler.Close()

	fmt.Println(store)
	// Output: redisstate.Store({orders}:1:)
}
