package authflags

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
)

// curl takes NAME:PASSWORD where we take a name, and servers log names. A real name
// may have a colon too, as a URN does, so only the password tells the two apart.

const passwordSources = "give the password by --password-file, $" + passwordVariable + " or the prompt"

// refusePasswordInName quotes neither.
func refusePasswordInName(name, password string) error {
	if password != "" && strings.HasSuffix(name, ":"+password) {
		return command.Usagef("the user's name ends in a colon and the password, which would reach logs; give the name alone, and %s", passwordSources)
	}
	return nil
}

// checkName comes before the password is read. Whoever gives a file for the
// password knows that the name does not hold it, and gets no warning.
func checkName(cmd *cobra.Command, name, passwordFile string) error {
	if !strings.Contains(name, ":") {
		return nil
	}
	if err := refusePasswordInName(name, os.Getenv(passwordVariable)); err != nil {
		return err
	}
	if passwordFile == "" {
		command.Notef(cmd, "the user's name has a colon, and all of it counts as the name, which servers log; "+
			"NAME:PASSWORD is not read, so %s", passwordSources)
	}
	return nil
}

// shownName is for a prompt, which comes before we know what follows the colon.
func shownName(name string) string {
	if before, _, found := strings.Cut(name, ":"); found {
		return before + ":..."
	}
	return name
}

// userName returns the name of --set user=NAME, or else that of --user.
func (f *Flags) userName() string {
	for _, assignment := range f.assignments {
		key, value, _ := strings.Cut(assignment, "=")
		if strings.TrimPrefix(key, "send.") == "user" {
			return strings.Trim(value, `"'`)
		}
	}
	return f.user
}
