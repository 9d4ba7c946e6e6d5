package cli

import (
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/contract"
)

var (
	// A flag's help ends with its choices, so the two can't differ.
	listedChoices = regexp.MustCompile("(?:`LIST`:|`LIST` of|`METHOD`:|is one of) ([-a-z0-9]+(?: \\(default\\))?(?:(?:,| and) [-a-z0-9]+)+)$")
	choiceName    = regexp.MustCompile(`[-a-z0-9]+`)
	// plainWord keeps what a WSDL's author wrote from meaning anything to a shell.
	plainWord = regexp.MustCompile(`^[\pL\pN_@][-\pL\pN_.@#]*$`)
)

// completeFlags makes a shell offer the values of each flag, and files only where one is meant.
func completeFlags(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if complete := completerOf(f); complete != nil {
			_ = cmd.RegisterFlagCompletionFunc(f.Name, complete) // It fails only if the flag has one.
		}
	})
}

func completerOf(f *pflag.Flag) cobra.CompletionFunc {
	placeholder, _ := pflag.UnquoteUsage(f)
	listed := listedChoices.FindStringSubmatch(f.Usage)
	switch {
	case f.Name == "op":
		return func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
			return completeOperations(cmd)
		}
	case f.Name == "arg":
		return func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
			return completePaths(cmd, flagValue(cmd, "op"))
		}
	case f.Name == "binding":
		return completeBindings
	case listed != nil:
		choices := choiceName.FindAllString(strings.NewReplacer(" (default)", "", " and ", " ").Replace(listed[1]), -1)
		return completeChoices(choices, placeholder == "LIST")
	case f.NoOptDefVal != "" || strings.Contains(strings.ToUpper(placeholder), "FILE") || placeholder == "DIR":
		return nil
	}
	return cobra.NoFileCompletions
}

func completeChoices(choices []string, isList bool) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) (offers []string, _ cobra.ShellCompDirective) {
		before := ""
		if isList {
			before = typed[:strings.LastIndexAny(typed, ",|")+1]
		}
		for _, choice := range choices {
			if strings.HasPrefix(before+choice, typed) && !slices.Contains(strings.Split(before, ","), choice) {
				offers = append(offers, before+choice)
			}
		}
		return offers, cobra.ShellCompDirectiveNoFileComp
	}
}

// flagValue is empty for a flag that the command lacks.
func flagValue(cmd *cobra.Command, name string) string {
	value, _ := cmd.Flags().GetString(name)
	return value
}

// contractToComplete returns an empty one unless the WSDL is a plain file that
// can be read. A press of Tab must not contact a server, or wait for a pipe.
func contractToComplete(cmd *cobra.Command) *contract.Contract {
	file := flagValue(cmd, "wsdl")
	if info, err := os.Stat(file); err != nil || !info.Mode().IsRegular() || contract.IsURL(file) {
		return &contract.Contract{}
	}
	described, err := contract.Load(cmd.Context(), file, nil, 0)
	if err != nil {
		return &contract.Contract{}
	}
	if name := flagValue(cmd, "binding"); name != "" {
		_ = described.Keep(name) // The name may be half typed.
	}
	return described
}

func plainWords(words []string) []string {
	return slices.DeleteFunc(words, func(word string) bool { return !plainWord.MatchString(word) })
}

func completeOperations(cmd *cobra.Command) ([]string, cobra.ShellCompDirective) {
	return plainWords(contractToComplete(cmd).Operations()), cobra.ShellCompDirectiveNoFileComp
}

func completeBindings(cmd *cobra.Command, _ []string, _ string) (names []string, _ cobra.ShellCompDirective) {
	for _, b := range contractToComplete(cmd).Bindings {
		names = append(names, b.Selector())
	}
	return plainWords(names), cobra.ShellCompDirectiveNoFileComp
}

func completePaths(cmd *cobra.Command, operation string) (offers []string, _ cobra.ShellCompDirective) {
	described := contractToComplete(cmd)
	if _, op, err := described.ForPrinting(operation); err == nil {
		for _, path := range plainWords(described.Schemas(cmd.Context()).Paths(op)) {
			offers = append(offers, path+"=")
		}
	}
	return offers, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}
