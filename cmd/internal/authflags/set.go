package authflags

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/setup"
)

// SetHelp describes the flag --set, for help texts.
const SetHelp = `--set KEY=VALUE gives any WS-Security option by its key in the config file, as in
--set lifetime=60s or --set suite.digests=sha256,sha512. docs/config.md lists them.
A secret is written {env: NAME} or {file: PATH}.`

// DirectionHelp adds to SetHelp where there are two messages.
const DirectionHelp = SetHelp + `
A key applies to the request if it has a meaning there, and else to the response.
The prefix request. or response. picks one.`

var (
	connectionKeys = []string{"tls", "client-certificate", "allow-cleartext"}
	// callKeys demand something of the whole call, and not of its Security header.
	callKeys = []string{"tls", "client-certificate", "headers", "elements", "to"}
)

func isAssignment(flag string) bool { return strings.HasPrefix(flag, "--set ") }

// labelOf names an assignment without its value, which may be a secret.
func labelOf(assignment string) string {
	key, _, _ := strings.Cut(assignment, "=")
	return "--set " + setup.Shorten(key)
}

// isSet reports whether --set gives any of keys, or something below one.
func (f *Flags) isSet(keys ...string) bool {
	return slices.ContainsFunc(f.assignments, func(assignment string) bool {
		key, _, _ := strings.Cut(assignment, "=")
		for _, prefix := range []string{"require.", "send.", "request.", "response."} {
			key = strings.TrimPrefix(key, prefix)
		}
		return slices.ContainsFunc(keys, func(wanted string) bool { return strings.HasPrefix(key+".", wanted+".") })
	})
}

// A place is where a key of --set could go.
type place struct {
	draft
	// message is "" for a key of the module itself.
	message string
}

func (p place) options() setup.Table {
	own := p.table.For(p.Side)
	if p.message == "" {
		return slices.DeleteFunc(own, func(o setup.Option) bool { return o.Field == "Send" || o.Field == "Require" })
	}
	message, _ := own.Find(p.message)
	return message.Table.For(p.Side)
}

// assign puts one KEY=VALUE of --set into the drafts that it is meant for.
func (f *Flags) assign(assignment string, drafts []draft) error {
	label := labelOf(assignment)
	key, text, found := strings.Cut(assignment, "=")
	if !found || text == "" {
		return command.Usagef("--set takes KEY=VALUE, with a value that is not empty")
	}
	places, path, err := f.find(key, drafts)
	if err != nil {
		return command.Usagef("%s: %w", label, err)
	}
	if f.hasNoResponse && slices.Contains(connectionKeys, path[0]) {
		return command.Usagef("%s has no effect, since this command makes no connection; leave it out", label)
	}
	if f.hasWayPastWSS && places[0].Side == setup.Server && slices.Contains(callKeys, path[0]) {
		return command.Usagef("%s needs WS-Security in each alternative of --require, or a call could pass without it", label)
	}
	for _, p := range places {
		value, err := setup.ParseValue(text)
		if err != nil {
			return command.Usagef("%s: %w", label, err)
		}
		within := p.Settings
		if p.message != "" {
			within = within[p.message].(setup.Map)
		}
		if rival := f.put(within, path, setup.Given{Value: value, Flags: []string{label}, IsAssigned: true}); rival != "" {
			return command.Usagef("%s and %s set the same option; keep one", label, rival)
		}
	}
	return nil
}

// find returns the places for a dotted key, and the key without its prefixes.
// There are several where --require has alternatives.
func (f *Flags) find(key string, drafts []draft) (found []place, path []string, err error) {
	path = strings.Split(key, ".")
	if side := map[string]setup.Side{"require": setup.Server, "send": setup.Client}[path[0]]; side != 0 && len(path) > 1 {
		path, drafts = path[1:], slices.DeleteFunc(drafts, func(d draft) bool { return d.Side != side })
	}
	messages := []string{"", "request", "response"}
	if slices.Contains(messages[1:], path[0]) && len(path) > 1 {
		messages, path = path[:1], path[1:]
	}
	var known []string
	for _, message := range messages {
		if message == "response" && f.hasNoResponse {
			break
		}
		for _, d := range drafts {
			for _, o := range (place{d, message}).options() {
				known = append(known, o.Name())
				if o.Name() == path[0] {
					found = append(found, place{d, message})
				}
			}
		}
		if slices.ContainsFunc(found, func(p place) bool { return p.Side != found[0].Side }) {
			return nil, nil, fmt.Errorf("it fits both --require and --send; write require.%s or send.%[1]s", setup.Shorten(key))
		}
		if found != nil {
			return found, path, nil
		}
	}
	if known == nil {
		return nil, nil, errors.New("it has no effect without WS-Security in that message; list its actions")
	}
	return nil, nil, setup.Unknown("key", path[0], known)
}

// put takes the place of a default. If a flag has given the value, it returns that flag.
func (f *Flags) put(within setup.Map, path []string, value any) (rival string) {
	key := path[0]
	inner, isMap := within[key].(setup.Map)
	if !isMap || len(path) == 1 {
		given, _ := within[key].(setup.Given) // A flag may give an empty value, as --response-auth none does.
		for _, flag := range slices.Concat(given.Flags, flagsIn(within[key])) {
			if isAssignment(flag) || f.cmd.Flags().Changed(strings.TrimPrefix(flag, "--")) {
				return flag
			}
		}
		inner = setup.Map{}
	}
	if len(path) == 1 {
		within[key] = value
		return ""
	}
	within[key] = inner
	return f.put(inner, path[1:], value)
}
