package cli

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/gateway"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/config"
)

func checkCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE",
		Short: "Validate a config file",
		Long: "Validate a config file, with the secrets, keys and user files that it names,\n" +
			"as the gateway would, and list its applications. It connects to nothing.\n" +
			"Each fault is printed as FILE:LINE:COLUMN: cause. What is valid but risky,\n" +
			"such as two issuers that share names, gets a warning.\n\nExit codes: 0 valid, 2 not valid, or usage.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := config.Load(args[0], config.Options{Validate: gateway.CheckFile, Logger: warningsTo(cmd.ErrOrStderr())})
			if faults, ok := err.(interface{ Unwrap() []error }); ok {
				for line := range strings.SplitSeq(errors.Join(faults.Unwrap()...).Error(), "\n") {
					cmd.PrintErrln(mask.Controls(line))
				}
				return command.Usagef("%s is not valid", args[0])
			} else if err != nil {
				return command.Usagef("%w", err)
			}
			defer cfg.Close()
			report := args[0] + " is valid\n"
			for _, app := range cfg.Applications() {
				report += "  " + mask.Controls(describeApplication(app)) + "\n"
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), report)
			return err
		},
	}
}

// warningsTo returns a logger that prints warnings, without the time.
func warningsTo(w io.Writer) *slog.Logger {
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: slog.LevelWarn, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}))
}

func describeApplication(app config.Application) string {
	var facts []string
	if app.HTTP {
		facts = append(facts, "has an HTTP layer")
	}
	if app.Requires {
		facts = append(facts, "has rules for callers")
	}
	if app.Sends {
		facts = append(facts, "sends credentials")
	}
	if app.Upstream != "" {
		// A query may hold a token.
		upstream, _, _ := strings.Cut(app.Upstream, "?")
		facts = append(facts, "forwards "+app.Path+" to "+upstream)
	}
	return app.Name + ": " + strings.Join(facts, ", ")
}
