package gateway

import (
	"context"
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

var (
	// descriptionQuery is how JAX-WS, CXF, Axis and WCF name a WSDL and its parts.
	// It admits no second parameter.
	descriptionQuery = regexp.MustCompile(`^(?i:wsdl=?|singlewsdl|(wsdl|xsd)=[^&;]+)$`)
	// plainQuery admits no path either, so it may go upstream as a client wrote it.
	plainQuery = regexp.MustCompile(`^(?i:wsdl=?|singlewsdl|(wsdl|xsd)=[\w-]+(\.[\w-]+)*)$`)
)

func isDescriptionQuery(query string) bool {
	return len(query) <= maxImportURL && descriptionQuery.MatchString(query)
}

func isPlainQuery(query string) bool {
	return len(query) <= 200 && plainQuery.MatchString(query)
}

// A description is the WSDL of one endpoint of the upstream, which clients know as public.
type description struct {
	route            *route
	endpoint, public *url.URL
}

// describe answers anyone, so it sends on none of the client's headers and
// passes back nothing but a WSDL or a schema.
func (g *gateway) describe(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	d := description{c.route, c.route.target(r), g.publicAddress(r)}
	source, err := d.locate(r.Context(), c.description)
	if errors.Is(err, errNotImported) {
		c.refuse(w, r, http.StatusNotFound, err)
		return
	}
	var document []byte
	if err == nil {
		document, _, err = d.load(r.Context(), source)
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

// load returns one document as clients get it, and remembers what it imports.
func (d description) load(ctx context.Context, source *url.URL) ([]byte, []imported, error) {
	document, err := d.fetch(ctx, source)
	if err != nil {
		return nil, nil, err
	}
	document, imports, err := d.rewriteAddresses(document, source)
	if err != nil {
		return nil, nil, err
	}
	d.route.imports.add(d.endpoint, imports)
	return document, imports, nil
}

func (d description) fetch(ctx context.Context, source *url.URL) ([]byte, error) {
	out := &http.Request{Method: http.MethodGet, URL: source, Header: http.Header{}}
	response, err := roundTrip(d.route.network, out.WithContext(ctx))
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

// rewriteAddresses points a document's SOAP ports, and the parts that it
// imports from the upstream, at the gateway. All other bytes stay.
func (d description) rewriteAddresses(document []byte, source *url.URL) (out []byte, imports []imported, err error) {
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
			replace(s.Content, d.portAddress(string(s.Bytes(s.Content))))
		}
		inAddress = false
		if s.Kind != xmlscan.StartElement {
			continue
		}
		space, local := s.Space(s.Name), string(s.Local(s.Name))
		if s.Depth() == 1 && space != wsdlNamespace && space != wsdl2Namespace && space != schemaNamespace {
			return nil, nil, errors.New("the answer is neither a WSDL nor a schema")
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
				replace(a.Value, d.portAddress(string(s.Value(a))))
			case importName:
				address, own := d.placeImport(source, string(s.Value(a)))
				if address != "" {
					replace(a.Value, address)
				}
				if own != nil {
					imports = append(imports, *own)
				}
			}
		}
	}
	return append(out, document[copied:]...), imports, s.Err()
}

// portAddress returns where clients reach what the description places at address.
func (d description) portAddress(address string) string {
	port, err := d.endpoint.Parse(strings.TrimSpace(address))
	if err != nil || !d.route.passesPath || checkPath(port) != nil {
		return d.public.String()
	}
	moved := *d.public
	moved.Path = strings.TrimSuffix(d.public.Path, d.endpoint.Path) + port.Path
	return moved.String()
}

// locationAttributes names the attribute in which an element gives a port's
// address, or the one in which it gives a part's.
func locationAttributes(space, local string) (address, part string) {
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
