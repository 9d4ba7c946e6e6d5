package sample

import (
	"bytes"
	"cmp"
	"net/http"
	"regexp"
	"strings"
)

// maxHead is how much of the text above an envelope is searched for its headers.
const maxHead = 256 << 10

var (
	startLine = regexp.MustCompile(`(?m)(^|\s)(POST \S+ HTTP/[\d.]+|HTTP/[\d.]+ [2-5]\d\d)`)
	// headerName finds a header on a line of its own, after a log's prefix, or in CXF's "Headers: {Name=[value]}".
	// Only these are read, since a log's other lines look like headers too.
	headerName = regexp.MustCompile(`(?i)(?:^|[\s{])(content-type|soapaction|authorization|cookie|apikey|[a-z][a-z-]*-(?:key|token|secret|auth|authorization))(?::[ \t]*|=)\[?`)
	// A value is read no further than its syntax allows, since another header may follow on its line.
	firstWord   = regexp.MustCompile(`^[^\s,\]}]*`)
	actionValue = regexp.MustCompile(`^(?:"[^"\r\n]*"|[^\s,\]}]*)`)
	contentType = regexp.MustCompile(`^[\w.+/-]*(?:[ \t]*;\s*[\w-]+=(?:"(?:\\.|[^"\\\r\n])*"|[^\s;,\]}]*))*`)
	parameter   = regexp.MustCompile(`;\s*([\w-]+)=("(?:\\.|[^"\\])*"|[^\s;]*)`)
)

// readHeader reads the HTTP headers above an envelope. It returns nil if none were saved.
func readHeader(above []byte) http.Header {
	above = above[max(0, len(above)-maxHead):]
	starts := startLine.FindAllIndex(above, -1)
	if starts == nil && bytes.HasPrefix(bytes.TrimSpace(above), []byte("--")) && !bytes.Contains(above, []byte("Headers: {")) {
		return nil // These are a MIME part's.
	}
	if starts != nil {
		above = above[starts[len(starts)-1][1]:]
	}
	header := http.Header{}
	for _, at := range headerName.FindAllSubmatchIndex(above, -1) {
		name, syntax := http.CanonicalHeaderKey(string(above[at[2]:at[3]])), firstWord
		switch name {
		case "Content-Type":
			syntax = contentType
		case "Soapaction":
			syntax = actionValue
		}
		if header[name] == nil {
			header.Set(name, string(syntax.Find(above[at[1]:])))
		}
	}
	if starts == nil && header["Soapaction"] == nil && header["Authorization"] == nil && !bytes.Contains(above, []byte("Headers: {")) {
		return nil
	}
	return header
}

// parameterOf returns a parameter of the Content-Type as it is written. Package mime
// would drop them all for one that lacks its quotes, which is a mistake to report.
func parameterOf(header http.Header, name string) string {
	for _, found := range parameter.FindAllStringSubmatch(header.Get("Content-Type"), -1) {
		if strings.EqualFold(found[1], name) {
			return found[2]
		}
	}
	return ""
}

func charsetOf(header http.Header) string {
	return strings.ToLower(strings.Trim(parameterOf(header, "charset"), `"`))
}

func (s *Sample) readHTTP() {
	if s.header == nil {
		return
	}
	// Only a known scheme is named, since a bare token may stand in its place.
	scheme := strings.ToLower(s.header.Get("Authorization"))
	s.httpAuth = map[string]string{"basic": "http-basic", "digest": "http-digest", "bearer": "bearer"}[scheme]
	if s.httpAuth == "" && scheme != "" {
		scheme = either(scheme == "ntlm" || scheme == "negotiate", scheme, "another scheme")
		s.unsent = append(s.unsent, "HTTP Authorization: the sample has "+scheme)
	}
	s.add(mechanism, "HTTP Authorization", scheme).supplied()
	var credentials []string
	for name := range s.header {
		if name != "Authorization" && name != "Content-Type" && name != "Soapaction" {
			credentials = append(credentials, name)
		}
	}
	s.add(coverage, "Other HTTP credentials", distinct(credentials)...).usually(none).supplied()
	if credentials != nil {
		s.note("The settings leave out the other HTTP credentials. Give them to call with -H.")
	}
	mediaType, _, _ := strings.Cut(s.header.Get("Content-Type"), ";")
	s.add(coverage, "HTTP Content-Type", strings.ToLower(strings.TrimSpace(mediaType))).supplied()
	s.add(spelling, "HTTP charset", charsetOf(s.header)).supplied().safely("utf-8")
	s.addAddress(coverage, "Action in the Content-Type", parameterOf(s.header, "action")).usually(none).supplied()
	action := none
	if values := s.header["Soapaction"]; values != nil {
		action = cmp.Or(values[0], "empty, without quotes")
	}
	s.addAddress(coverage, "HTTP SOAPAction", action).supplied()
}
