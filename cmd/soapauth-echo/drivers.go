//go:build !soapauth_demo

package main

// The SQL drivers that a config file may name.
import (
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"
)
