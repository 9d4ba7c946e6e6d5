// Command soapauth-echo is a server to test SOAP clients and their authentication against.
// Run it with --help for its usage.
//
//go:debug x509negativeserial=1
package main

import (
	"os"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/echo"
)

func main() { os.Exit(command.Run(echo.Command())) }
