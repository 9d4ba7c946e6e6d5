package authflags

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/base/excerpt"
)

// NewPassword returns a password to set for user: from file if one is named,
// else from the environment, else typed twice on the terminal.
func NewPassword(cmd *cobra.Command, file, user string) (string, error) {
	if err := checkName(cmd, user, file); err != nil {
		return "", err
	}
	password, err := readNewPassword(cmd, file, excerpt.Name(user))
	if err != nil {
		return "", err
	}
	return password, refusePasswordIn(password, user)
}

func readNewPassword(cmd *cobra.Command, file, user string) (string, error) {
	password, err := readSecret(cmd, "--password-file", file, passwordVariable)
	if password != "" || err != nil {
		return password, err
	}
	password, err = prompt(cmd, user)
	if errors.Is(err, errNoTerminal) {
		return "", command.Usagef("no password, and %w; use --password-file or set %s", err, passwordVariable)
	}
	if err != nil {
		return "", err
	}
	again, err := prompt(cmd, user+", again")
	if err == nil && again != password {
		return "", command.Usagef("the passwords differ")
	}
	return again, err
}
