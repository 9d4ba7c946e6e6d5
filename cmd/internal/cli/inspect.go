package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/sample"
)

const inspectHelp = `Say how the message in FILE, or on stdin, is secured, and print the command, the
YAML and the Go that give the same shape. What soapauth can't reproduce is named.

With two files, list how MINE differs from GOOD, a message that works. The likeliest
cause of a refusal is first.

A file may be an envelope, an HTTP message or a piece of a log. No keys are needed,
no secret is shown, and nothing is verified.

Exit codes: 0 done, 1 a difference could matter, 2 usage or a file that can't be read.`

func inspectCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "inspect [--json] [FILE | GOOD MINE]",
		Short:   "Say how a captured message is secured, or how two differ",
		Long:    inspectHelp,
		Example: "  soapauth inspect sample.xml\n  soapauth inspect works.xml refused.xml",
		Args:    cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 2 {
				return compareSamples(cmd, args, asJSON)
			}
			return describeSample(cmd, args, asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func readSample(cmd *cobra.Command, args []string) (*sample.Sample, error) {
	name, data, err := readInput(cmd, args)
	if err != nil {
		return nil, err
	}
	s, err := sample.Read(data)
	if err != nil {
		return nil, command.Usagef("%s: %w", name, err)
	}
	return s, nil
}

// inspection begins each JSON result.
type inspection struct {
	Version  int  `json:"version"`
	Verified bool `json:"verified"`
}

func printInspection(cmd *cobra.Command, result any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}

func describeSample(cmd *cobra.Command, args []string, asJSON bool) error {
	s, err := readSample(cmd, args)
	if err != nil {
		return err
	}
	report, err := s.Report(cmd.Context())
	if err != nil {
		return err
	}
	if asJSON {
		return printInspection(cmd, struct {
			inspection
			sample.Report
		}{inspection{Version: 1}, report})
	}
	var out bytes.Buffer
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, fact := range report.Facts {
		fmt.Fprintf(table, "%s\t%s\n", fact.Topic, fact.Value)
	}
	_ = table.Flush() // A buffer never fails.
	writeSection(&out, "soapauth can't reproduce this", strings.Join(report.Unreproduced, "\n"))
	writeSection(&out, "Command", report.Command)
	writeSection(&out, "Config file", report.YAML)
	writeSection(&out, "Go", report.Go)
	fmt.Fprintf(&out, "\n%s\n", strings.Join(report.Notes, "\n"))
	_, err = out.WriteTo(cmd.OutOrStdout())
	return err
}

func writeSection(w io.Writer, title, text string) {
	if text == "" {
		return
	}
	fmt.Fprintf(w, "\n%s:\n", title)
	for line := range strings.SplitSeq(strings.TrimSuffix(text, "\n"), "\n") {
		fmt.Fprintf(w, "  %s\n", line)
	}
}

func compareSamples(cmd *cobra.Command, args []string, asJSON bool) error {
	if args[0] == "-" && args[1] == "-" {
		return command.Usagef("only one of GOOD and MINE can be on stdin")
	}
	good, err := readSample(cmd, args[:1])
	if err != nil {
		return err
	}
	mine, err := readSample(cmd, args[1:])
	if err != nil {
		return err
	}
	comparison := sample.Compare(good, mine)
	if asJSON {
		err = printInspection(cmd, struct {
			inspection
			sample.Comparison
		}{inspection{Version: 1}, comparison})
	} else {
		_, err = io.WriteString(cmd.OutOrStdout(), comparisonText(comparison))
	}
	if err == nil && len(comparison.Differences) > 0 {
		return errors.New("the messages differ")
	}
	return err
}

func comparisonText(c sample.Comparison) string {
	var out, harmless strings.Builder
	if len(c.Differences) == 0 {
		out.WriteString("No difference was found that is likely to matter to a server.\n")
	} else {
		out.WriteString("These differences could matter to a server, the likeliest first:\n")
	}
	for i, d := range c.Differences {
		fmt.Fprintf(&out, "%3d. %s\n       good: %s\n       mine: %s\n", i+1, d.Topic, d.Good, d.Mine)
	}
	for _, d := range c.Harmless {
		fmt.Fprintf(&harmless, "%s\n  good: %s\n  mine: %s\n", d.Topic, d.Good, d.Mine)
	}
	writeSection(&out, "These differ too, as they may between two senders", harmless.String())
	return out.String() + "\n" + strings.Join(c.Notes, "\n") + "\n"
}
