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
	"github.com/soapauth/soapauth/internal/setup"
)

func checkCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE",
		Short: "Validate a config file",
		Long: "Validate a config file, with the secrets, keys and user files that it names,\n" +
			"as the gateway would, and list its applications. It connects to nothing.\n" +
			"Each fault is printed as FILE:LINE:COLUMN: cause. A login that could never\n" +
			"finish at the gateway is a fault too. What is valid but risky, such as a\n" +
			"certificate that expires within 30 days, gets a warning.\n\nExit codes: 0 valid, 2 not valid, or usage.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			logger := warningsTo(cmd.ErrOrStderr())
			options := config.Options{Validate: gateway.CheckFile, Logger: logger}
			setup.Build.BoundState(&options, gateway.DefaultStateBytes)
			cfg, err := config.Load(args[0], options)
			if err != nil {
				return reportFaults(cmd, args[0], err)
			}
			defer cfg.Close()
			if err := gateway.Review(cfg, logger); err != nil {
				return reportFaults(cmd, args[0], err)
			}
			report := args[0] + " is valid\n"
			for _, app := range cfg.Applications() {
				report += "  " + mask.Controls(describeApplication(app)) + "\n"
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), report)
			return err
		},
	}
}

// reportFaults prints each of several faults on a line of its own.
func reportFaults(cmd *cobra.Command, file string, err error) error {
	faults, ok := err.(interface{ Unwrap() []error })
	if !ok {
		return command.Usagef("%w", err)
	}
	for line := range strings.SplitSeq(errors.Join(faults.Unwrap()...).Error(), "\n") {
		cmd.PrintErrln(mask.Controls(line))
	}
	return command.Usagef("%s is not valid", file)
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
