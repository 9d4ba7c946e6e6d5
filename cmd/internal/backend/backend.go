// Package backend opens what the flags --users, --redis and --config name, for
// both servers.
package backend

import (
	"cmp"
	"context"
	"log/slog"
	"os"

	"github.com/spf13/pflag"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/config"
	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/filestore"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/state/redisstate"
)

// RedisVariable keeps a password out of the list of processes.
const RedisVariable = "SOAPAUTH_REDIS"

// Flags name the files and the Redis. Each may be empty.
type Flags struct {
	UsersFile, RedisURL, ConfigFile string
	// DefaultStateBytes, if set, bounds a state in memory for which the file gives no max-bytes.
	DefaultStateBytes func(config.Gateway) int64
}

// Register adds the flags to set.
func (f *Flags) Register(set *pflag.FlagSet, configHelp string) {
	set.StringVar(&f.UsersFile, "users", "", "check passwords against this `FILE` from \"soapauth passwd\", htpasswd or htdigest")
	set.StringVar(&f.RedisURL, "redis", "", "share nonces, sessions and throttle counts with replicas at this `URL` (default $"+RedisVariable+")")
	set.StringVar(&f.ConfigFile, "config", "", configHelp)
}

// A Backend holds what the flags named. The other fields are nil.
type Backend struct {
	Users  identity.Store
	State  state.Store
	Config *config.Config

	// Validate, if set, judges each reloaded file before it is in force.
	Validate func([]config.Application) error

	redis      *redisstate.Store
	logger     *slog.Logger
	stateBytes func(config.Gateway) int64
}

// Open reads the files, and connects to nothing. The config file's applications
// report their calls to observe. Its errors are usage errors.
func (f Flags) Open(logger *slog.Logger, observe func(context.Context, serverctx.Event)) (*Backend, error) {
	b := &Backend{logger: logger, stateBytes: f.DefaultStateBytes}
	var err error
	if f.UsersFile != "" {
		if b.Users, err = filestore.Open(f.UsersFile, filestore.Config{Logger: logger}); err != nil {
			return nil, command.Usagef("--users: %w", err)
		}
	}
	if url := cmp.Or(f.RedisURL, os.Getenv(RedisVariable)); url != "" {
		if err = setup.CheckPort(url); err == nil {
			b.redis, err = redisstate.Open(url, redisstate.Config{})
		}
		if err != nil {
			return nil, command.Usagef("--redis or $%s: %w", RedisVariable, err)
		}
		b.State = b.redis
	}
	if f.ConfigFile != "" {
		options := config.Options{Logger: logger, Observe: observe, State: b.State, Validate: b.validate}
		setup.Build.BoundState(&options, b.stateBytes)
		if b.Config, err = config.Load(f.ConfigFile, options); err != nil {
			b.Close()
			return nil, command.Usagef("%w", err)
		}
	}
	return b, nil
}

// Load builds what flags describe, in place of a config file.
func (b *Backend) Load(d *setup.Document, observe func(context.Context, serverctx.Event)) error {
	options := config.Options{Logger: b.logger, Observe: observe, State: b.State}
	setup.Build.BoundState(&options, b.stateBytes)
	loaded, err := setup.Build.Load(d, options)
	b.Config, _ = loaded.(*config.Config)
	return err
}

func (b *Backend) validate(_ config.Gateway, apps []config.Application) error {
	if b.Validate == nil {
		return nil
	}
	return b.Validate(apps)
}

// Reload reads the config file again and, if it is good, calls apply. It logs
// the result, and reports whether all went well.
func (b *Backend) Reload(ctx context.Context, apply func() error) bool {
	if err := b.Config.Reload(ctx); err != nil {
		b.logger.Error("reload failed; the old config stays in force", "reason", err)
		return false
	}
	if err := apply(); err != nil {
		b.logger.Error("the new config is in force, but some applications are out of service", "reason", err)
		return false
	}
	b.logger.Info("config reloaded")
	return true
}

// Close is for the end of the process, when an error would change nothing.
func (b *Backend) Close() {
	if b.Config != nil {
		_ = b.Config.Close()
	}
	if b.redis != nil {
		_ = b.redis.Close()
	}
}
