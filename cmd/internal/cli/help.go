package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const rootExamples = `  List the operations of a WSDL, and see what one takes:
    soapauth request --wsdl orders.wsdl
    soapauth request --wsdl orders.wsdl Cancel
  Call it, with the security that the WSDL asks for:
    soapauth call --wsdl orders.wsdl --user ann --op Cancel --arg id=7
  Sign an envelope, and check it:
    soapauth keygen keys
    soapauth secure --auth timestamp,sign --p12 keys/client.p12 request.xml > signed.xml
    soapauth verify --auth timestamp,sign --trust keys/ca.pem signed.xml
  Make a service demand a password:
    soapauth proxy --upstream http://127.0.0.1:9000 --require digest --user ann`

// A task is a heading of the help, with the commands or flags below it.
type task struct {
	title string
	names []string
}

var commandTasks = []task{
	{"Call a service:", []string{"call", "request"}},
	{"Find out what a service wants:", []string{"policy", "inspect", "probe"}},
	{"Work on a message:", []string{"secure", "verify", "assert"}},
	{"Run the gateway:", []string{"proxy", "check"}},
	{"Make users and keys:", []string{"passwd", "keygen"}},
}

var callTasks = []task{
	{"The request:", []string{"wsdl", "binding", "op", "arg", "action", "header", "one-way"}},
	{"Credentials:", []string{
		"auth", "user", "password-file", "realm", "token-file", "assertion", "key", "cert", "p12", "alias", "p12-password-file", "allow-cleartext",
	}},
	{"Signing and encrypting:", []string{
		"peer-cert", "peer-alias", "sign-header", "encrypt-header", "sig-alg", "digest-alg", "key-ref", "peer-ref", "cipher", "key-transport",
		"clock-offset", "legacy", "ignore-assertion", "set",
	}},
	{"The response:", []string{"output", "trust", "response-auth", "mutual", "explain", "verbose"}},
	{"The connection:", []string{"cacert", "tls-cert", "tls-key", "tls-alias", "timeout"}},
}

// groupCommands leaves a command that has no task under "Additional Commands".
func groupCommands(root *cobra.Command) {
	for _, t := range commandTasks {
		root.AddGroup(&cobra.Group{ID: t.title, Title: t.title})
		for _, cmd := range root.Commands() {
			if slices.Contains(t.names, cmd.Name()) {
				cmd.GroupID = t.title
			}
		}
	}
}

// groupFlags leaves a flag that has no task under "Other flags".
func groupFlags(cmd *cobra.Command, tasks []task) {
	cmd.SetUsageFunc(func(cmd *cobra.Command) error {
		cmd.Printf("Usage:\n  %s\n\nExamples:\n%s\n", cmd.UseLine(), cmd.Example)
		var listed, others []string
		for _, t := range tasks {
			listed = append(listed, t.names...)
		}
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if !slices.Contains(listed, f.Name) {
				others = append(others, f.Name)
			}
		})
		for _, t := range append(slices.Clip(tasks), task{"Other flags:", others}) {
			set := pflag.NewFlagSet("", pflag.ContinueOnError)
			set.SortFlags = false
			for _, name := range t.names {
				set.AddFlag(cmd.Flags().Lookup(name))
			}
			cmd.Printf("\n%s\n%s\n", t.title, strings.TrimRight(set.FlagUsagesWrapped(120), "\n"))
		}
		return nil
	})
}
