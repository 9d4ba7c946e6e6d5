// Package doubles stands in for the clients and servers that gowsdl generates.
// It is not gowsdl: it has, on encoding/xml, those of its behaviours that
// matter to a wrapper.
package doubles

import (
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
)

// Call is the content of an operation or of its response.
type Call struct {
	Text string `xml:"text"`
}

// Fault is a SOAP 1.1 fault.
type Fault struct {
	Code   string `xml:"faultcode"`
	String string `xml:"faultstring"`
}

// Error returns the fault's string.
func (f *Fault) Error() string { return f.String }

// Body has a field for each element. Decoding fills one for every child, and a
// second Body overwrites the first.
type Body struct {
	Read     *Call  `xml:"urn:orders Read"`
	Delete   *Call  `xml:"urn:orders Delete"`
	Response *Call  `xml:"urn:orders Response"`
	Fault    *Fault `xml:"Fault"`
}

// envelope has no Header, so both sides ignore the other's. It is written
// with a default namespace and no prefix.
type envelope struct {
	XMLName xml.Name `xml:"http://schemas.xmlsoap.org/soap/envelope/ Envelope"`
	Body    Body     `xml:"Body"`
}

const contentType = `text/xml; charset="utf-8"`

// Client speaks SOAP 1.1 through an *http.Client, and closes each connection.
type Client struct {
	URL  string
	HTTP *http.Client
}

// Call sends body, and returns the response's text or its fault.
func (c Client) Call(ctx context.Context, action string, body Body) (string, error) {
	data, err := xml.Marshal(envelope{Body: body})
	if err != nil {
		return "", err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, bytes.NewReader(data))
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", contentType)
	request.Header.Set("SOAPAction", action)
	request.Close = true
	response, err := c.HTTP.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	var answer envelope
	if err := xml.NewDecoder(response.Body).Decode(&answer); err != nil {
		return "", fmt.Errorf("HTTP %d: %w", response.StatusCode, err)
	}
	switch {
	case answer.Body.Fault != nil:
		return "", answer.Body.Fault
	case answer.Body.Response == nil:
		return "", io.ErrUnexpectedEOF
	}
	return answer.Body.Response.Text, nil
}

// Server ignores SOAPAction, runs every operation that it decoded, and sends
// its faults with HTTP 200.
type Server struct {
	// Read answers that operation.
	Read func(ctx context.Context, text string) (string, error)
	// Deletes counts the runs of Delete.
	Deletes atomic.Int64
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request envelope
	var text string
	err := xml.NewDecoder(r.Body).Decode(&request)
	if err == nil && request.Body.Delete != nil {
		s.Deletes.Add(1)
	}
	if err == nil && request.Body.Read != nil {
		text, err = s.Read(r.Context(), request.Body.Read.Text)
	}
	answer := Body{Response: &Call{Text: text}}
	if err != nil {
		answer = Body{Fault: &Fault{Code: "Server", String: err.Error()}}
	}
	w.Header().Set("Content-Type", contentType)
	_ = xml.NewEncoder(w).Encode(envelope{Body: answer})
}
