package config

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/soapauth/soapauth/internal/base/textfile"
	"github.com/soapauth/soapauth/wsauth"
)

// ErrRestart reports a change that a reload can't put in force.
var ErrRestart = errors.New("this change needs a restart")

var errClosed = fmt.Errorf("%w: the config is closed", wsauth.ErrUnavailable)

// Config is a loaded file. It is safe for concurrent use.
type Config struct {
	// name is the file as the user spelled it, and path its absolute form.
	name, path string
	options    Options
	gateway    Gateway
	// referenceKey serves a file that has none, so that references outlive a reload.
	referenceKey []byte
	factory      wsauth.Factory
	current      atomic.Pointer[generation] // nil once closed
	bindings     sync.Map                   // application name to *binding

	changing      sync.Mutex
	registrations map[registration]string // to its ID
}

type registration struct {
	layer       wsauth.Layer
	application string
}

// Load reads a file and builds all that it declares. It connects to nothing:
// stores do so when they are first used. Its error is that of Check.
func Load(path string, o Options) (*Config, error) {
	c, err := newConfig(path, o)
	if err != nil {
		return nil, err
	}
	first, err := c.read(nil)
	if err != nil {
		return nil, err
	}
	c.gateway = first.gateway
	c.install(first)
	return c, nil
}

// Check returns the faults of a file, one to a line, as "FILE:LINE:COL: ...".
// It reads the secrets, keys and user files, and connects to nothing.
func Check(path string, o Options) error {
	c, err := Load(path, o)
	if err != nil {
		return err
	}
	return c.Close()
}

func newConfig(name string, o Options) (*Config, error) {
	if o.LookupEnv == nil {
		o.LookupEnv = os.LookupEnv
	}
	if o.Logger == nil {
		o.Logger = slog.Default()
	}
	path, err := filepath.Abs(name)
	modules := []string{
		"basic", "digest", "tr064", "wss", "any-of", "all-of",
		"username-text", "username-digest", "timestamp", "sign", "encrypt",
	}
	return &Config{name: name, path: path, options: o, referenceKey: []byte(rand.Text() + rand.Text())}, errors.Join(err,
		checkNames("ServerModules", o.ServerModules, modules...),
		checkNames("ClientModules", o.ClientModules, modules...),
		checkNames("Stores", o.Stores, "memory", "file", "sql", "ldap", "priority", "use"),
		checkNames("LoginModules", o.LoginModules, "store", "flag"))
}

func (c *Config) read(previous *generation) (*generation, error) {
	text, err := textfile.Read(c.path)
	if err != nil {
		return nil, err
	}
	g, err := c.build(text, previous)
	if err != nil || c.options.Validate == nil {
		return g, err
	}
	if err := c.options.Validate(g.gateway, g.describe()); err != nil {
		g.release()
		return nil, err
	}
	return g, nil
}

// Reload reads the file and its secrets again, and puts all of it in force or
// none. Calls under way end as they began. Stores and keys whose settings are
// the same live on, and so does the state. A change to the state or the gateway
// is an ErrRestart.
//
// The Factory's listeners are notified within Reload, and must not call Reload,
// Refresh or Close themselves.
func (c *Config) Reload(ctx context.Context) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	previous := c.current.Load()
	if previous == nil {
		return errClosed
	}
	next, err := c.read(previous)
	if err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		next.release()
		return err
	}
	c.install(next)
	return nil
}

// install puts next in force, or nothing if it is nil.
func (c *Config) install(next *generation) {
	previous, outdated := c.current.Swap(next), c.registrations
	c.registrations = map[registration]string{}
	if next != nil {
		next.logWarnings(previous)
		for _, app := range next.applications {
			for _, layer := range app.layers() {
				at := registration{layer, app.Name}
				delete(outdated, at)
				c.registrations[at] = c.factory.Register(wsauth.Registration{Layer: layer, AppContext: app.Name, Provider: next, Description: c.name})
			}
		}
	}
	for _, id := range outdated {
		c.factory.Remove(id)
	}
	if previous != nil {
		previous.release()
	}
}

// Factory returns the factory in which each application is registered, under
// its name, for the SOAP layer and for the HTTP layer if it has one. Its Refresh reloads the file. A provider that you
// register there supplies the application's modules until the next reload.
//
// A provider holds only modules. Use Protect to get the rules and stores too.
func (c *Config) Factory() *wsauth.Factory { return &c.factory }

// Applications returns those in force, in the file's order.
func (c *Config) Applications() []Application {
	if g := c.current.Load(); g != nil {
		return g.describe()
	}
	return nil
}

// Gateway returns the gateway's settings.
func (c *Config) Gateway() Gateway { return c.gateway }

// Ready pings Redis and each store that can be pinged, and joins their errors.
// Each is a wsauth.ErrUnavailable.
func (c *Config) Ready(ctx context.Context) error {
	for {
		g := c.current.Load()
		if g == nil {
			return errClosed
		}
		if g.hold() {
			defer g.release()
			return g.ping(ctx)
		}
	}
}

// Close refuses further calls. The stores are closed as soon as the calls under
// way have ended; Close does not wait for that.
func (c *Config) Close() error {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.install(nil)
	return nil
}
