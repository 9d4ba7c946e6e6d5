// Package console is the echo server's page for someone who is debugging a
// client. It lists the routes, tries calls, shows recent ones with the cause of
// each refusal, and checks a pasted envelope. It opens no connection.
package console

import (
	"crypto/x509"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/wsauth/keys"
)

const (
	// Folder holds all of the console but its page, which is at "/".
	Folder = "/console/"

	maxInput = 1 << 20
)

//go:embed page
var pageFiles embed.FS

// Config configures a Console. Server and the functions are required.
type Config struct {
	// Server answers calls. Its runtimes report to Observe.
	Server http.Handler
	Realm  string
	Routes func() []Route
	// WriteRoutes lists the routes in plain text, for those who don't get the page.
	WriteRoutes func(io.Writer)
	Keys        func() (Keys, error)
	// KeyDir is where commands find their keys. If it is empty, they download them.
	KeyDir string
	// PublicUser and PublicPassword, if set, are shown on the page.
	PublicUser, PublicPassword string
	// RemoteHosts are the names under which any peer is served. Without them,
	// only loopback is.
	RemoteHosts []string
}

// Keys are what a client of the server signs and encrypts with.
type Keys struct {
	Client *keys.Pair
	Server *x509.Certificate
}

// A Route is a path that the console may call.
type Route struct {
	Group       string `json:"group"`
	Path        string `json:"path"`
	Description string `json:"description"`
	// Mechanisms are those that it is known to accept, as --auth names them.
	Mechanisms []string `json:"mechanisms,omitempty"`
	// WSDL locates its description, if it has one.
	WSDL string `json:"wsdl,omitempty"`
	// Sample is the content of a Body. A route without one takes a GET.
	Sample string `json:"sample,omitempty"`
	// Needs says what turns on a route that is off.
	Needs string `json:"needs,omitempty"`
	// Checkable says that its store of one-time values is Rehearsable.
	Checkable bool `json:"checkable"`
	// NeedsAction says that its SOAP action is NAMESPACE#OPERATION.
	NeedsAction bool `json:"-"`
}

// A Console is the handler of "/" and Folder.
type Console struct {
	cfg      Config
	mux      *http.ServeMux
	history  *history
	stranger func() *keys.Pair
}

// New returns a console. Serve its Recorded in place of cfg.Server.
func New(cfg Config) *Console {
	c := &Console{
		cfg: cfg, mux: http.NewServeMux(), history: newHistory(),
		stranger: sync.OnceValue(func() *keys.Pair { return testpki.New().Client.Pair() }),
	}
	c.mux.HandleFunc("GET /{$}", c.servePage)
	for name, mediaType := range map[string]string{
		"console.css": "text/css", "console.js": "text/javascript", "view.js": "text/javascript", "icon.svg": "image/svg+xml",
		"compare.js": "text/javascript",
	} {
		c.mux.HandleFunc("GET "+Folder+name, func(w http.ResponseWriter, _ *http.Request) { serveFile(w, name, mediaType) })
	}
	c.mux.HandleFunc("GET "+Folder+"routes", c.serveRoutes)
	c.mux.HandleFunc("GET "+Folder+"calls", func(w http.ResponseWriter, r *http.Request) {
		after, _ := strconv.ParseInt(r.URL.Query().Get("after"), 10, 64) // Anything else asks for all.
		writeJSON(w, c.history.since(after))
	})
	c.mux.HandleFunc("DELETE "+Folder+"calls", func(w http.ResponseWriter, _ *http.Request) {
		c.history.clear()
		writeJSON(w, struct{}{})
	})
	c.mux.HandleFunc("POST "+Folder+"try", c.action(c.try))
	c.mux.HandleFunc("POST "+Folder+"check", c.action(c.check))
	c.mux.HandleFunc("POST "+Folder+"compare", serveComparison)
	return c
}

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	confine(w.Header())
	if err := admit(r, c.cfg.RemoteHosts); err != nil {
		http.Error(w, fmt.Sprintf("The console refuses this request: %v.", err), http.StatusForbidden)
		if r.URL.Path == "/" {
			c.cfg.WriteRoutes(w)
		}
		return
	}
	c.mux.ServeHTTP(w, r)
}

func (c *Console) servePage(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.Header.Get("Accept"), "text/plain") {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		c.cfg.WriteRoutes(w)
		return
	}
	serveFile(w, "index.html", "text/html")
}

func serveFile(w http.ResponseWriter, name, mediaType string) {
	data, _ := pageFiles.ReadFile("page/" + name) // The names are ours.
	w.Header().Set("Content-Type", mediaType+"; charset=utf-8")
	_, _ = w.Write(data) // It fails only when the caller has left.
}

func (c *Console) serveRoutes(w http.ResponseWriter, r *http.Request) {
	type listed struct {
		Route
		Command string `json:"command,omitempty"`
	}
	var routes []listed
	for _, route := range c.cfg.Routes() {
		routes = append(routes, listed{route, c.command(origin(r), route)})
	}
	writeJSON(w, struct {
		Realm      string      `json:"realm"`
		User       string      `json:"user"`
		Password   string      `json:"password"`
		Routes     []listed    `json:"routes"`
		Mechanisms []mechanism `json:"mechanisms"`
	}{c.cfg.Realm, c.cfg.PublicUser, c.cfg.PublicPassword, routes, mechanisms()})
}

// An order is what the page's forms send.
type order struct {
	Path, Envelope                  string
	Mechanism, User, Password, Flaw string
}

// An outcome lists the legs of a dialog, and what its client made of them.
type outcome struct {
	Legs  []call `json:"legs"`
	Error string `json:"error,omitempty"`
}

// action reads an order for a listed route. An error of do is the order's fault.
func (c *Console) action(do func(*http.Request, Route, order) (outcome, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var o order
		if !readJSON(w, r, &o) {
			return
		}
		routes := c.cfg.Routes()
		i := slices.IndexFunc(routes, func(route Route) bool { return route.Path == o.Path && route.Needs == "" })
		if i < 0 {
			http.Error(w, "This server has no such route.", http.StatusBadRequest)
			return
		}
		result, err := do(r, routes[i], o)
		if err != nil {
			http.Error(w, "Nothing was sent: "+err.Error()+".", http.StatusBadRequest)
			return
		}
		writeJSON(w, result)
	}
}

// readJSON reads what a form of the page sends. If it returns false, it has answered.
func readJSON(w http.ResponseWriter, r *http.Request, value any) bool {
	// No form of another site can send this type.
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != "application/json" {
		http.Error(w, "Send application/json.", http.StatusUnsupportedMediaType)
		return false
	}
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxInput)).Decode(value)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		http.Error(w, "The console takes 1 MiB at most; use soapauth call or soapauth verify.", http.StatusRequestEntityTooLarge)
		return false
	} else if err != nil {
		http.Error(w, "The request is not the JSON that the console's page sends.", http.StatusBadRequest)
		return false
	}
	return true
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // It fails only when the caller has left.
}
