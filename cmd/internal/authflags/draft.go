package authflags

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
)

// A draft describes a module wss or policy with every flag that could serve it.
// The table of options then decides which of them do.
type draft struct {
	setup.Module
	table setup.Table
	// request and response name, for a message, the flags that list the actions of each.
	request, response string
}

// isLive reports whether the module has anything to do.
func (d draft) isLive() bool {
	_, isWSS := d.table.Find("request")
	return !isWSS || len(d.Actions("request"))+len(d.Actions("response")) > 0
}

// module returns d as an item of require or send.
func (d draft) module() any {
	if _, isWSS := d.table.Find("request"); isWSS {
		return setup.Map{"wss": d.Settings}
	}
	if setup.IsEmpty(d.Settings) {
		return policyAuth
	}
	return setup.Map{policyAuth: d.Settings}
}

// settle applies --set to drafts, takes out what has no effect, and notes which flags remain.
func (f *Flags) settle(drafts ...draft) error {
	for _, name := range f.names() {
		if err := checkName(f.cmd, name, f.passwordFile); err != nil {
			return err
		}
	}
	for _, assignment := range f.assignments {
		if err := f.assign(assignment, slices.DeleteFunc(slices.Clone(drafts), func(d draft) bool { return !d.isLive() })); err != nil {
			return err
		}
	}
	for _, d := range drafts {
		lists := strings.NewReplacer(
			"sign in <answers>", "signed answers, which take a key and sign in --require",
			"encrypt in <answers>", "encrypted answers, which take sign and encrypt in --require", "<answers>", "the answers")
		names := strings.NewReplacer("<request>", d.request, "<response>", d.response, "<methods>", "--saml-method")
		kept := setup.Map{}
		for _, idle := range d.Idle(d.table) {
			within, o := d.Settings, idle.Path[len(idle.Path)-1]
			for _, above := range idle.Path[:len(idle.Path)-1] {
				within = within[above.Name()].(setup.Map)
			}
			flags := flagsIn(within[o.Name()])
			f.Needs(false, lists.Replace(names.Replace(idle.Lacks)), flags...)
			if o.Idle == setup.Kept && !slices.ContainsFunc(flags, isAssignment) {
				kept[o.Name()] = within[o.Name()]
			}
			delete(within, o.Name())
		}
		f.use(d.Settings)
		maps.Copy(d.Settings, kept)
	}
	return nil
}

// flagsIn returns those that gave any part of a description.
func flagsIn(value any) (flags []string) {
	switch v := value.(type) {
	case setup.Given:
		if !setup.IsEmpty(v) {
			return slices.Concat(v.Flags, flagsIn(v.Value))
		}
	case setup.Map:
		for _, inner := range v {
			flags = append(flags, flagsIn(inner)...)
		}
	}
	return flags
}

// use notes that the flags in a description take effect, and returns it.
func (f *Flags) use(m setup.Map) setup.Map {
	f.Needs(true, "", flagsIn(m)...)
	return m
}

// Needs notes whether flags take effect in one place, and what they need for that.
// A flag is in effect if it is so anywhere.
func (f *Flags) Needs(inEffect bool, needs string, flags ...string) {
	for _, flag := range flags {
		f.inEffect[flag] = f.inEffect[flag] || inEffect
		f.lacks[flag] = cmp.Or(f.lacks[flag], needs)
	}
}

// report names each flag that has no effect. It refuses those of --set and those
// in refused. Any other gets a warning, since released set-ups that have it work.
func (f *Flags) report(refused ...string) error {
	const noEffect = "%s has no effect without %s; add that, or leave it out"
	if f.policyUnsupported {
		return nil
	}
	var given []string
	f.cmd.Flags().SortFlags = false // Go by the command line.
	f.cmd.Flags().Visit(func(flag *pflag.Flag) {
		if flag.Name != "password-file" && !command.IsEmpty(flag) && flag.Value.String() != "false" {
			given = append(given, "--"+flag.Name)
		}
	})
	f.cmd.Flags().SortFlags = true
	if f.passwordFile != "" && (f.p12File == "" || len(f.Keystores.passwordFiles) > 0) { // Otherwise it is tried on the .p12.
		given = append(given, "--password-file")
	}
	for _, assignment := range f.assignments {
		given = append(given, labelOf(assignment))
	}
	for _, flag := range given {
		switch lacks := f.lacks[flag]; {
		case f.inEffect[flag] || lacks == "":
		case isAssignment(flag) || slices.Contains(refused, flag):
			return command.Usagef(noEffect, flag, lacks)
		case flag == "--password-file": // It may yet open a file.
			f.Keystores.unlessNeeded = fmt.Sprintf(noEffect, flag, lacks)
		case f.followsPolicy && slices.Contains(ownKeyFlags, flag):
			command.Notef(f.cmd, "your key is not used: the WSDL's policy does not ask for it")
		default:
			command.Notef(f.cmd, noEffect, flag, lacks)
		}
	}
	return nil
}

// Render turns a description into YAML, and so reads the files and asks for the passwords that it needs.
func (f *Flags) Render(m setup.Map) (*setup.Document, error) {
	d, err := setup.Render(m)
	d.Note = func(text string) { command.Notef(f.cmd, "%s", text) }
	return d, err
}
