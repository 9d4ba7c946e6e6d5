package gateway

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"time"
)

const (
	// Clients may choose paths, so what is remembered for them has a bound.
	maxRemembered  = 4096
	maxImportURL   = 1000
	maxSearched    = 256
	searchInterval = time.Minute
)

var errNotImported = errors.New("the WSDL imports no such document")

// An imported document is asked for by query at the gateway, and lies at source.
type imported struct {
	query  string
	source *url.URL
}

// importIndex remembers what a route's descriptions import. Nothing else is
// fetched under a name that is not plain, since an upstream may open any file by it.
type importIndex struct {
	mu       sync.Mutex
	sources  map[importKey]*url.URL
	searched map[string]time.Time
	// searching is held for a whole search.
	searching sync.Mutex
}

type importKey struct{ endpoint, query string }

func keyOf(endpoint *url.URL, query string) importKey {
	if plain, err := url.PathUnescape(query); err == nil { // Clients differ in what they escape.
		query = plain
	}
	return importKey{endpoint.Path, query}
}

func (x *importIndex) add(endpoint *url.URL, imports []imported) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.sources == nil || len(x.sources) > maxRemembered {
		x.sources, x.searched = map[importKey]*url.URL{}, nil
	}
	for _, i := range imports {
		x.sources[keyOf(endpoint, i.query)] = i.source
	}
}

// find returns the source if it is known, and whether a recent search has covered the endpoint.
func (x *importIndex) find(endpoint *url.URL, query string) (source *url.URL, searched bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.sources[keyOf(endpoint, query)], time.Since(x.searched[endpoint.Path]) < searchInterval
}

func (x *importIndex) noteSearch(endpoint *url.URL) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.searched == nil || len(x.searched) > maxRemembered {
		x.searched = map[string]time.Time{}
	}
	x.searched[endpoint.Path] = time.Now()
}

// locate returns the URL of the document that query asks for.
func (d description) locate(ctx context.Context, query string) (*url.URL, error) {
	if isPlainQuery(query) {
		return d.withQuery(query), nil
	}
	index := &d.route.imports
	if source, _ := index.find(d.endpoint, query); source != nil {
		return source, nil
	}
	index.searching.Lock()
	defer index.searching.Unlock()
	if _, searched := index.find(d.endpoint, query); !searched {
		if err := d.search(ctx); err != nil {
			return nil, err
		}
		index.noteSearch(d.endpoint)
	}
	if source, _ := index.find(d.endpoint, query); source != nil {
		return source, nil
	}
	return nil, errNotImported
}

// search reads the WSDL and its imports, for a client that got them from
// another gateway, or before a reload.
func (d description) search(ctx context.Context) error {
	queue, seen := []*url.URL{d.withQuery("wsdl")}, map[string]bool{"wsdl": true}
	for i := 0; i < min(len(queue), maxSearched); i++ {
		_, imports, err := d.load(ctx, queue[i])
		if err != nil && (i == 0 || ctx.Err() != nil) { // One broken import must not hide the others.
			return err
		}
		for _, next := range imports {
			if !seen[next.query] {
				seen[next.query] = true
				queue = append(queue, next.source)
			}
		}
	}
	return nil
}

func (d description) withQuery(query string) *url.URL {
	source := *d.endpoint
	source.RawQuery = strings.TrimPrefix(source.RawQuery+"&"+query, "&")
	return &source
}

// placeImport returns where clients get what the document at base imports from
// location, or "" if that is not the gateway's to serve. It also returns the
// import, if this endpoint serves it.
func (d description) placeImport(base *url.URL, location string) (address string, own *imported) {
	location = strings.TrimSpace(location)
	named, err := base.Parse(strings.ReplaceAll(location, " ", "%20"))
	if err != nil || location == "" || len(named.RequestURI()) > maxImportURL {
		return "", nil
	}
	switch {
	case cmp.Or(named.Path, "/") == cmp.Or(d.endpoint.Path, "/") && isDescriptionQuery(named.RawQuery):
		// The host is not compared, since a service often knows itself by another name.
		own = &imported{named.RawQuery, d.withQuery(named.RawQuery)}
	case serverOf(named) != serverOf(d.endpoint) || checkPath(named) != nil:
		return "", nil
	case d.route.passesPath && isPlainQuery(named.RawQuery):
		return d.portAddress(named.String()) + "?" + named.RawQuery, nil
	case d.route.isFenced(named.Path):
		return "", nil
	default:
		source := &url.URL{Scheme: d.endpoint.Scheme, Host: d.endpoint.Host, Path: named.Path, RawQuery: named.RawQuery}
		sum := sha256.Sum256([]byte(source.RequestURI()))
		own = &imported{fmt.Sprintf("xsd=import/%x", sum[:16]), source}
	}
	return d.public.String() + "?" + own.query, own
}
