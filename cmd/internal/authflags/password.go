package authflags

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/internal/setup"
)

const (
	passwordVariable    = "SOAPAUTH_PASSWORD"
	p12PasswordVariable = "SOAPAUTH_P12_PASSWORD"
)

// PasswordHelp says where passwords come from, for help texts.
const PasswordHelp = `The user's password comes from --password-file, else from $` + passwordVariable + `,
else from a prompt on the terminal. That of a keystore or an encrypted key comes
from --p12-password-file or $` + p12PasswordVariable + `. Without those, the user's
password and keygen's are tried before a prompt.`

var errNoTerminal = errors.New("no terminal to ask on")

// password tries the file, the environment and the terminal. Never stdin,
// which may hold the envelope.
func (f *Flags) password() (setup.Given, error) {
	return f.once("password", func() (setup.Given, error) {
		password, err := f.givenPassword()
		if password == "" && err == nil && !f.printsConfig {
			password, err = prompt(f.cmd, cmp.Or(excerpt.Name(f.user), "the user"))
		}
		if errors.Is(err, errNoTerminal) {
			err = command.Usagef("no password, and %w; use --password-file or set %s", err, passwordVariable)
		}
		if err == nil {
			err = refusePasswordIn(password, f.names()...)
		}
		return f.secret(password, f.passwordFile, passwordVariable), err
	})()
}

func (f *Flags) givenPassword() (string, error) {
	given, err := f.once("given password", func() (setup.Given, error) {
		password, err := readSecret(f.cmd, "--password-file", f.passwordFile, passwordVariable)
		return setup.Given{Loaded: password}, err
	})()
	return given.Loaded.(string), err
}

// usersPassword returns it, if it is given, to be tried on keystores.
func (f *Flags) usersPassword() ([]password, error) {
	text, err := f.givenPassword()
	if text == "" {
		return nil, err
	}
	return []password{{text, setup.Map{"password": reference(f.passwordFile, passwordVariable)}}}, nil
}

// secret describes one by its file or variable. A config that is only printed can do without its text.
func (f *Flags) secret(text, file, variable string) setup.Given {
	if text == "" && f.printsConfig {
		command.Notef(f.cmd, "the config takes a secret from $%s, which is not set", variable)
		text = "unknown"
	}
	return setup.Given{Value: reference(file, variable), Loaded: text}
}

func reference(file, variable string) setup.Map {
	if file != "" {
		return setup.Map{"file": Absolute(file)}
	}
	return setup.Map{"env": variable}
}

// readSecret returns "" if neither the file nor the variable is given.
func readSecret(cmd *cobra.Command, flag, file, variable string) (string, error) {
	if file == "" {
		return os.Getenv(variable), nil
	}
	password, err := textfile.ReadSecret(file)
	if err != nil {
		return "", command.Usagef("%s: %w", flag, err)
	}
	if password != strings.TrimSpace(password) {
		command.Notef(cmd, "%s: the blank space at the line's start or end counts as part of the password", file)
	}
	return password, nil
}

func prompt(cmd *cobra.Command, owner string) (string, error) {
	device := "/dev/tty"
	if runtime.GOOS == "windows" {
		device = "CONIN$"
	}
	terminal, err := os.OpenFile(device, os.O_RDWR, 0)
	if err != nil {
		return "", errNoTerminal
	}
	defer terminal.Close()
	var screen io.Writer = terminal
	if runtime.GOOS == "windows" {
		screen = cmd.ErrOrStderr()
	}
	fmt.Fprintf(screen, "Password for %s: ", owner)
	defer fmt.Fprintln(screen)
	password, err := readHidden(cmd.Context(), int(terminal.Fd()))
	switch {
	case err != nil:
		return "", command.Usagef("reading the password: %w", err)
	case password == "":
		return "", command.Usagef("the password is empty")
	}
	return password, nil
}

// readHidden reads a line without echo, and turns echo back on even after Ctrl-C.
func readHidden(ctx context.Context, fd int) (string, error) {
	before, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	type result struct {
		line []byte
		err  error
	}
	done := make(chan result, 1)
	go func() {
		line, err := term.ReadPassword(fd)
		done <- result{line, err}
	}()
	select {
	case r := <-done:
		return string(r.line), r.err
	case <-ctx.Done():
		_ = term.Restore(fd, before)
		return "", context.Cause(ctx)
	}
}
