package probe

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
)

const askProbe = `"soapauth probe URL" says what it wants`

// A Witness keeps the last response of a call as it arrived, since the modules
// take challenges out of it. It serves one call, in one goroutine.
type Witness struct {
	status int
	header http.Header
	body   bytes.Buffer
}

type witnessKey struct{}

// WithWitness returns the context for a call whose transport calls Overhear.
func WithWitness(ctx context.Context) (context.Context, *Witness) {
	w := &Witness{}
	return context.WithValue(ctx, witnessKey{}, w), w
}

// Overhear shows a response to the witness of ctx, if it has one.
func Overhear(ctx context.Context, response *http.Response) {
	if w, ok := ctx.Value(witnessKey{}).(*Witness); ok {
		*w = Witness{status: response.StatusCode, header: response.Header.Clone()}
		response.Body = overheard{response.Body, &w.body}
	}
}

type overheard struct {
	io.ReadCloser
	kept *bytes.Buffer
}

func (o overheard) Read(p []byte) (int, error) {
	n, err := o.ReadCloser.Read(p)
	o.kept.Write(p[:min(n, mostRead-o.kept.Len())])
	return n, err
}

// Answer is empty if no response came.
func (w *Witness) Answer() Answer { return readAnswer(w.status, w.header, w.body.Bytes()) }

// Sent says how a call was secured.
type Sent struct {
	// Has reports whether --auth lists any of names.
	Has      func(names ...string) bool
	ByPolicy bool
}

// WantsOther reports whether there are challenges, and the call answers none of them.
func (a Answer) WantsOther(sent Sent) bool {
	offers := slices.Concat(a.httpOffers, a.soapOffers)
	return len(offers) > 0 && !sent.Has(supported(offers)...)
}

// HTTPAdvice says what the status and the HTTP challenges mean for a failed call, or "".
func (a Answer) HTTPAdvice(sent Sent) string {
	switch {
	case len(a.httpOffers) > 0:
		shown := fmt.Sprintf("its challenge is %.200q; ", strings.Join(a.header.Values("WWW-Authenticate"), ", "))
		if sent.Has(supported(a.httpOffers)...) {
			return shown + "check the credentials"
		}
		return shown + adviseOffers(a.httpOffers)
	case a.status == http.StatusUnauthorized && a.version == 0:
		return "it names no challenge"
	case a.status == http.StatusUnsupportedMediaType:
		return "the server may speak only the other version of SOAP; " + askProbe
	}
	return ""
}

// SOAPAdvice does the same for the fault and the challenges in the envelope.
func (a Answer) SOAPAdvice(sent Sent) string {
	sentWSS := sent.ByPolicy || sent.Has(setup.Actions...)
	switch {
	case a.fault == nil, sent.Has(supported(a.soapOffers)...):
		return ""
	case len(a.soapOffers) > 0:
		return adviseOffers(a.soapOffers)
	case a.hasCode(soap.FaultVersionMismatch):
		return "the server speaks another version of SOAP; " + askProbe
	case a.hasCode(soap.FaultMustUnderstand) && (sentWSS || sent.Has("digest", "tr064", "basic")):
		return "if that header is the one with the credentials, the server does not use this mechanism; " + askProbe
	case a.isSecurityFault() && sentWSS:
		return "if the credentials are right, the server may want other WS-Security; " + askProbe
	case a.isSecurityFault(), a.mentionsSecurity() && !sentWSS:
		return "the server asks for WS-Security; " + askProbe
	}
	return ""
}

func adviseOffers(offers []offer) string {
	names := supported(offers)
	if len(names) == 0 {
		var texts []string
		for _, o := range offers {
			texts = append(texts, o.text)
		}
		return "the server asks for " + strings.Join(slices.Compact(texts), " or ") + ", which is not supported"
	}
	advice := "the server asks for " + offers[0].text + ", so use " + flagsFor(names[0])
	if strings.HasSuffix(names[0], "basic") {
		// An impostor would ask for just this.
		advice += " if you trust it with the password"
	}
	return advice
}
