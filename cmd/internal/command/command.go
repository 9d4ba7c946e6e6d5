// Package command runs a cobra command, and turns its error into a message
// and one of the exit codes that all the commands share.
package command

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/mask"
)

const (
	exitDone = iota
	exitRefused
	exitUsage
	exitNetwork
)

// ExitCodes describes the exit codes, for help texts.
const ExitCodes = "Exit codes: 0 done, 1 refused or a fault, 2 usage, 3 network."

type exitError struct {
	error
	code int
}

func (e exitError) Unwrap() error { return e.error }

// Usagef returns an error in the arguments, or in a file that they name.
func Usagef(format string, args ...any) error {
	return exitError{fmt.Errorf(format, args...), exitUsage}
}

// Network marks err as a failure to listen, or to reach or hear the peer.
func Network(err error) error { return exitError{err, exitNetwork} }

// Run executes root with the process's arguments.
func Run(root *cobra.Command) int { return RunWith(root, os.Args[1:]) }

// RunWith executes root and returns the exit code. An error from a RunE that
// Usagef or Network did not make is a refusal.
func RunWith(root *cobra.Command, args []string) int {
	root.SetArgs(args)
	root.SilenceErrors, root.SilenceUsage = true, true
	root.Version = version()
	root.Flags().Bool("version", false, "print the version") // Cobra would also claim -v.
	parsed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		parsed = true
		if cmd.Name() == cobra.ShellCompRequestCmd { // Its arguments are another command's.
			return nil
		}
		return checkRepeats(cmd, args)
	}
	cmd, err := root.ExecuteC()
	if err == nil {
		return exitDone
	}
	Notef(cmd, "%s", WithFlags(err.Error()))
	if !parsed {
		cmd.PrintErrf("Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitUsage
	}
	if marked, ok := errors.AsType[exitError](err); ok {
		return marked.code
	}
	return exitRefused
}

// Notef prints a message on stderr, unless cmd has printed the same before. It
// may quote a peer, whose text can't steer the terminal. It is not safe for
// concurrent use.
func Notef(cmd *cobra.Command, format string, args ...any) {
	message := mask.Controls(fmt.Sprintf(format, args...))
	if cmd.Annotations[message] != "" {
		return
	}
	if cmd.Annotations == nil {
		cmd.Annotations = map[string]string{}
	}
	cmd.Annotations[message] = "printed"
	cmd.PrintErrf("%s: %s\n", cmd.Root().Name(), message)
}
