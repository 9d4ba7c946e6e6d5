package authflags

import (
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
)

// curl takes NAME:PASSWORD where we take a name, and servers log names. A real name
// may have a colon too, as a URN does, so only the password tells the two apart.

const passwordSources = "give the password by --password-file, $" + passwordVariable + " or the prompt"

// refusePasswordIn quotes neither the password nor a name.
func refusePasswordIn(password string, names ...string) error {
	holdsIt := func(name string) bool { return strings.HasSuffix(name, ":"+password) }
	if password != "" && slices.ContainsFunc(names, holdsIt) {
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
	if err := refusePasswordIn(os.Getenv(passwordVariable), name); err != nil {
		return err
	}
	if passwordFile == "" {
		command.Notef(cmd, "the user's name has a colon, and all of it counts as the name, which servers log; "+
			"NAME:PASSWORD is not read, so %s", passwordSources)
	}
	return nil
}

// names returns those of --user and of --set user=NAME.
func (f *Flags) names() []string {
	names := []string{f.user}
	for _, assignment := range f.assignments {
		key, value, _ := strings.Cut(assignment, "=")
		if strings.TrimPrefix(key, "send.") == "user" {
			names = append(names, strings.Trim(value, `"'`))
		}
	}
	return names
}
