// Package cli is the soapauth command. Each subcommand has a file of its name;
// the other files hold the flags and steps that subcommands share.
package cli

import (
	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/gateway"
)

// Command returns the soapauth command.
func Command() *cobra.Command {
	root := &cobra.Command{
		Use:     "soapauth",
		Long:    "Tools for authenticated SOAP messages.\n\n" + command.ExitCodes,
		Example: rootExamples,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cmd.PrintErrln(cmd.UsageString())
			return command.Usagef("name a command")
		},
	}
	root.AddCommand(callCommand(), checkCommand(), secureCommand(), verifyCommand(), keygenCommand(), gateway.Command(), passwdCommand(),
		assertCommand(), policyCommand(), inspectCommand(), probeCommand(), requestCommand())
	groupCommands(root)
	for _, cmd := range root.Commands() {
		completeFlags(cmd)
	}
	return root
}
