package echo

import (
	"embed"
	"net"
	"net/http"
	"net/url"
	"text/template"
)

//go:embed descriptions
var descriptionFiles embed.FS

// The templates escape nothing by themselves: what comes from a request goes
// through their function html, whose escapes are XML's too.
var descriptions = template.Must(template.ParseFS(descriptionFiles, "descriptions/*"))

func serveDescription(w http.ResponseWriter, name string, data any) {
	w.Header().Set("Content-Type", "text/xml; charset=utf-8")
	_ = descriptions.ExecuteTemplate(w, name, data) // It fails only when the caller has left.
}

// A binding names one SOAP version in the WSDL.
type binding struct{ Name, Prefix string }

// location returns the URL of a path, as the caller reaches it.
func location(req *http.Request, path string) string {
	location := url.URL{Scheme: "http", Host: req.Host, Path: path}
	if req.TLS != nil {
		location.Scheme = "https"
	}
	if local, ok := req.Context().Value(http.LocalAddrContextKey).(net.Addr); ok && req.Host == "" {
		location.Host = local.String()
	}
	return location.String()
}

func serveWSDL(w http.ResponseWriter, req *http.Request, r route, s *service) {
	requires := map[string]bool{}
	for _, action := range r.require {
		requires[string(action)] = true
	}
	if len(requires) > 0 { // An empty map means no policy.
		requires["legacy"] = r.legacy
	}
	serveDescription(w, "echo.wsdl", struct {
		Namespace, AuthNamespace, Description, Location string
		BasicAuth                                       bool
		Operations                                      []operation
		Bindings                                        []binding
		Requires                                        map[string]bool
	}{
		s.namespace, authNamespace, r.description, location(req, r.path), r.basicAuth, s.operations,
		[]binding{{"EchoSoap11", "soap"}, {"EchoSoap12", "soap12"}}, requires,
	})
}
