package config

import (
	"maps"
	"net/http"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth"
)

func init() { setup.Build = forCommands{} }

// forCommands builds what the flags of a command describe, as if a file in the
// working directory had said it.
type forCommands struct{}

func (forCommands) begin(d *setup.Document, o Options) (*appBuilder, value, error) {
	c, err := newConfig("flags", o)
	b := c.newBuilder(nil)
	b.origins, b.note = d.Origins, d.Note
	return &appBuilder{builder: b, app: &application{}}, value{b.reader, d.Root, "the flags"}, err
}

func (f forCommands) Load(d *setup.Document, options any) (any, error) {
	a, root, err := f.begin(d, options.(Options))
	if err != nil {
		return nil, err
	}
	a.readFile(root)
	built, err := a.finish()
	if err != nil {
		return nil, err
	}
	for _, text := range a.notes {
		d.Note(text)
	}
	a.config.gateway = built.gateway
	a.config.install(built)
	return a.config, nil
}

func (f forCommands) Client(d *setup.Document, base http.RoundTripper) ([]wsauth.ClientAuthModule, http.RoundTripper, error) {
	a, root, err := f.begin(d, Options{})
	if err != nil {
		return nil, nil, err
	}
	var send value
	root.decode(fields{"send": &send, "wsdl": into(&a.wsdl, readContract)})
	a.app.client.Base = base
	modules := a.clientContext(a.takeHTTPCredentials(send)).Modules
	return modules, a.app.client.Base, a.err()
}

func (f forCommands) Server(d *setup.Document) (wsauth.ServerAuthModule, error) {
	a, root, err := f.begin(d, Options{})
	if err != nil {
		return nil, err
	}
	kinds := a.serverModules()
	maps.Copy(kinds, a.httpMechanisms())
	modules := catalog[wsauth.ServerAuthModule]{kinds, serverctx.AllOf, serverctx.AnyOf, nil, nil}.list(root)
	if err := a.err(); err != nil {
		return nil, err
	}
	return modules[0], nil
}
