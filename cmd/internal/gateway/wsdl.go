package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

const (
	wsdlNamespace   = "http://schemas.xmlsoap.org/wsdl/"
	wsdl2Namespace  = "http://www.w3.org/ns/wsdl"
	schemaNamespace = "http://www.w3.org/2001/XMLSchema"
	maxDescription  = 16 << 20
)

// descriptionQuery is how JAX-WS, CXF, Axis and WCF name a WSDL and its parts.
// It admits no second parameter and no path.
var descriptionQuery = regexp.MustCompile(`^(?i:wsdl=?|singlewsdl|(wsdl|xsd)=[\w-]+(\.[\w-]+)*)$`)

func isDescriptionQuery(query string) bool {
	return len(query) <= 200 && descriptionQuery.MatchString(query)
}

// describe answers anyone, so it sends on none of the client's headers and
// passes back nothing but a WSDL or a schema.
func (g *gateway) describe(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	document, err := g.fetchDescription(r, c)
	if err == nil {
		document, err = c.route.rewriteAddresses(document, c.route.target(r), g.publicAddress(r))
	}
	if err != nil {
		c.failUpstream(w, r, fmt.Errorf("WSDL: %w", err))
		return
	}
	w.Header().Set("Content-Type", "text/xml; charset=utf-8")
	w.Header().Set("Content-Length", strconv.Itoa(len(document)))
	w.Header().Set("Cache-Control", "no-cache")
	w.WriteHeader(http.StatusOK)
	_, _ = w.Write(document) // It fails only when the caller has left.
}

func (g *gateway) fetchDescription(r *http.Request, c *call) ([]byte, error) {
	target := c.route.target(r)
	target.RawQuery = strings.TrimPrefix(target.RawQuery+"&"+c.description, "&")
	out := &http.Request{Method: http.MethodGet, URL: target, Header: http.Header{}}
	response, err := roundTrip(c.route.network, out.WithContext(r.Context()))
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("HTTP %d", response.StatusCode)
	}
	data, err := io.ReadAll(http.MaxBytesReader(nil, response.Body, maxDescription))
	if err != nil {
		return nil, err
	}
	_, parameters, _ := mime.ParseMediaType(response.Header.Get("Content-Type")) // Without it, the document says.
	return xmlscan.ToUTF8(data, parameters["charset"], maxDescription)
}

// publicAddress returns the URL of r as its client knows it.
func (g *gateway) publicAddress(r *http.Request) *url.URL {
	if g.publicURL != nil {
		address := *g.publicURL
		if path := strings.TrimSuffix(address.Path, "/"); path == "" || callOf(r.Context()).route.passesPath || (*g.routes.Load())[anyPath] == nil {
			address.Path, address.RawPath = path+r.URL.Path, ""
		}
		return &address
	}
	address := &url.URL{Scheme: "http", Host: r.Host, Path: r.URL.Path}
	if r.TLS != nil {
		address.Scheme = "https"
	}
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(net.Addr); ok && r.Host == "" {
		address.Host = local.String()
	}
	return address
}

var escaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;", "'", "&apos;")

// rewriteAddresses points a description's SOAP ports, and the parts that it
// imports from the upstream, at public. All other bytes stay.
func (to *route) rewriteAddresses(document []byte, upstream, public *url.URL) ([]byte, error) {
	var out []byte
	copied := 0
	replace := func(span xmlscan.Span, text string) {
		out = append(out, document[copied:span.Start]...)
		out = append(out, escaper.Replace(text)...)
		copied = span.End
	}
	s := xmlscan.New(document, xmlscan.Limits{Depth: 256, Attributes: 1024, Namespaces: 1024})
	inPort, inAddress := false, false
	for s.Next() {
		if inAddress && s.Kind == xmlscan.Text {
			replace(s.Content, to.portAddress(string(s.Bytes(s.Content)), upstream, public))
		}
		inAddress = false
		if s.Kind != xmlscan.StartElement {
			continue
		}
		space, local := s.Space(s.Name), string(s.Local(s.Name))
		if s.Depth() == 1 && space != wsdlNamespace && space != wsdl2Namespace && space != schemaNamespace {
			return nil, errors.New("the answer is neither a WSDL nor a schema")
		}
		if s.Depth() <= 3 {
			inPort = space == wsdlNamespace && local == "port"
		}
		// WCF repeats a port's address in an endpoint reference.
		inAddress = inPort && s.Depth() == 5 && local == "Address" && strings.HasSuffix(space, "/addressing")
		addressName, importName := locationAttributes(space, local)
		for i := range s.Attrs {
			a := &s.Attrs[i]
			switch string(s.Bytes(a.Name.Span)) {
			case addressName:
				replace(a.Value, to.portAddress(string(s.Value(a)), upstream, public))
			case importName:
				if part, err := upstream.Parse(string(s.Value(a))); err == nil && isDescriptionQuery(part.RawQuery) &&
					(cmp.Or(part.Path, "/") == cmp.Or(upstream.Path, "/") || to.passesPath && part.Host == upstream.Host) {
					replace(a.Value, to.portAddress(part.String(), upstream, public)+"?"+part.RawQuery)
				}
			}
		}
	}
	return append(out, document[copied:]...), s.Err()
}

// portAddress returns where clients reach what a description, fetched from
// upstream for public, places at address.
func (to *route) portAddress(address string, upstream, public *url.URL) string {
	port, err := upstream.Parse(strings.TrimSpace(address))
	if err != nil || !to.passesPath || checkPath(port) != nil {
		return public.String()
	}
	moved := *public
	moved.Path = strings.TrimSuffix(public.Path, upstream.Path) + port.Path
	return moved.String()
}

// locationAttributes names the attribute in which an element gives a port's
// address, or the one in which it gives a part's.
func locationAttributes(space, local string) (address, imported string) {
	switch {
	case local == "address" && (space == wsdlNamespace+"soap/" || space == wsdlNamespace+"soap12/"):
		return "location", ""
	case local == "endpoint" && space == wsdl2Namespace:
		return "address", ""
	case space == schemaNamespace:
		return "", "schemaLocation"
	case space == wsdlNamespace || space == wsdl2Namespace:
		return "", "location"
	}
	return "", ""
}
