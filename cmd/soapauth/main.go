// Command soapauth calls SOAP endpoints, and secures and verifies envelopes.
// Run it with --help for its usage.
//
//go:debug x509negativeserial=1
package main

import (
	"os"

	"github.com/soapauth/soapauth/cmd/internal/cli"
	"github.com/soapauth/soapauth/cmd/internal/command"
)

func main() { os.Exit(command.Run(cli.Command())) }
