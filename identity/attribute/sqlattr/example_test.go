//go:build sqlite

package sqlattr_test

import (
	"context"
	"database/sql"
	"fmt"

	_ "modernc.org/sqlite"

	"github.com/soapauth/soapauth/identity/attribute/sqlattr"
)

func Example() {
	ctx := context.Background()
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		panic(err)
	}
	defer db.Close()
	records, err := sqlattr.New(sqlattr.Config{DB: db})
	if err != nil {
		panic(err)
	}
	fmt.Println(sqlattr.CreateSchema(ctx, db), records.SetConsent(ctx, "sally", "pharmacy", "urn:practice"))
	fmt.Println(records.Consented(ctx, "sally", "pharmacy"))
	// Output:
	// <nil> <nil>
	// [urn:practice] <nil>
}
