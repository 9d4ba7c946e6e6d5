package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/auth/testpki"
)

const keygenFiles = `  ca.pem      ca.key
  client.pem  client.key  client.p12
  server.pem  server.key  server.p12

The .p12 files have the password "` + testpki.Password + `". Use these keys for tests only.`

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen DIR",
		Short: "Write a test CA, and keys for a client and a server",
		Long: "Write a test CA, and RSA-2048 keys for a client and a server, to DIR.\nNo file is overwritten.\n\n" +
			keygenFiles + "\n\n" + command.ExitCodes,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := testpki.WriteDir(args[0]); err != nil {
				return command.Usagef("%w", err)
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "Wrote to %s:\n%s\n", args[0], keygenFiles)
			return err
		},
	}
}
