package cli

import (
	"bytes"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/soap"
)

// maxInput stops an endless input. It lies above what the limit on envelopes
// allows in UTF-16, so that the parser's own error names that limit.
const maxInput = 128 << 20

// readEnvelope reads the optional FILE argument; none, or "-", is stdin.
func readEnvelope(cmd *cobra.Command, args []string) (*soap.Message, error) {
	name, data, err := readInput(cmd, args)
	if err != nil {
		return nil, err
	}
	message, err := soap.Parse(data)
	if err != nil {
		return nil, command.Usagef("%s: %w", name, err)
	}
	return message, nil
}

func readInput(cmd *cobra.Command, args []string) (name string, data []byte, err error) {
	name, input := "stdin", cmd.InOrStdin()
	if len(args) > 0 && args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return "", nil, command.Usagef("%w", err)
		}
		defer file.Close()
		name, input = args[0], file
	} else if file, ok := input.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		command.Notef(cmd, "no FILE given; reading the envelope from the terminal")
	}
	data, err = io.ReadAll(io.LimitReader(input, maxInput))
	if err != nil {
		return "", nil, command.Usagef("%w", err)
	}
	if len(data) == 0 {
		return "", nil, command.Usagef("%s is empty; give a SOAP envelope in FILE or on stdin", name)
	}
	return name, data, nil
}

func noteAttachments(cmd *cobra.Command, message *soap.Message) {
	if n := len(message.Attachments()); n > 0 {
		command.Notef(cmd, "attachments are not printed; the response has %d", n)
	}
}

func printEnvelope(cmd *cobra.Command, message *soap.Message) error {
	noteAttachments(cmd, message)
	out, envelope := cmd.OutOrStdout(), message.Bytes()
	_, err := out.Write(envelope)
	if err == nil && !bytes.HasSuffix(envelope, []byte("\n")) {
		_, err = io.WriteString(out, "\n")
	}
	return err
}
