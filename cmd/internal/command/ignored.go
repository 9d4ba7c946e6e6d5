package command

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// RefuseEmptyFlags keeps an unset shell variable, as in --tls-client-ca "$CA",
// from turning a protection off.
func RefuseEmptyFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if IsEmpty(f) {
			err = Usagef("--%s is empty; give it a value, or leave it out", f.Name)
		}
	})
	return err
}

// WarnEmptyFlags is for the commands that were released without that refusal.
func WarnEmptyFlags(cmd *cobra.Command) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if IsEmpty(f) {
			Notef(cmd, "--%s is empty, and has no effect; give it a value, or leave it out", f.Name)
		}
	})
}

// IsEmpty reports whether a flag has no value.
func IsEmpty(f *pflag.Flag) bool { return f.Value.String() == "" || f.Value.String() == "[]" }

// checkRepeats finds each flag that takes one value and was given several, of
// which the parser keeps the last. A second --p12 is refused, since whoever gives
// two expects both to serve. Any other gets a warning, since
// scripts override their own defaults in that way. No value is quoted: one may
// hold a password.
func checkRepeats(cmd *cobra.Command, args []string) error {
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	set.AddFlagSet(cmd.Flags())
	given := map[string]string{}
	return set.ParseAll(args, func(f *pflag.Flag, value string) error {
		earlier, repeated := given[f.Name]
		given[f.Name] = value
		_, takesSeveral := f.Value.(pflag.SliceValue)
		if takesSeveral || !repeated || earlier == value {
			return nil
		}
		if f.Name == "p12" {
			return Usagef("--%s is given more than once, and only one would be read; keep one", f.Name)
		}
		Notef(cmd, "--%s is given more than once, and only the last counts; keep one", f.Name)
		return nil
	})
}
