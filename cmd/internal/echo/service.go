package echo

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/cmd/internal/console"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	namespace     = "http://soapinterop.org/"
	authNamespace = "http://soap-authentication.org/2002/01/"
	adminRole     = "admin"
)

// maxMarkup keeps an answer small, whose text grows when it is escaped.
const maxMarkup = 200_000

var errUnknownOperation = errors.New("unknown operation")

// An operation takes at most one string and returns at most one. The exported
// fields feed the service descriptions.
type operation struct {
	Name, Action string
	// In and Out name the parameter and the result, where there is one.
	In, Out string
	OneWay  bool

	adminOnly bool
	answer    func(caller *wsauth.Subject, in string) string
}

// A service dispatches on the Body alone, and leaves access to the runtime.
type service struct {
	namespace, prefix string
	operations        []operation
	// fault tells the caller what is wrong with a request.
	fault func(error) *soap.Fault
}

func repeatInput(_ *wsauth.Subject, in string) string    { return in }
func nameCaller(caller *wsauth.Subject, _ string) string { return caller.Name() }

func echoService() *service {
	return &service{
		namespace: namespace, prefix: "e",
		operations: []operation{
			{Name: "echoString", Action: namespace + "echoString", In: "inputString", Out: "return", answer: repeatInput},
			{Name: "whoAmI", Action: namespace + "whoAmI", Out: "return", answer: nameCaller},
			{Name: "adminOnly", Action: namespace + "adminOnly", Out: "return", answer: nameCaller, adminOnly: true},
			{Name: "notify", Action: namespace + "notify", In: "message", OneWay: true},
		},
		fault: func(err error) *soap.Fault { return &soap.Fault{Code: soap.FaultSender, Reason: err.Error()} },
	}
}

func (s *service) name(op operation) soap.QName {
	return soap.QName{Space: s.namespace, Local: op.Name}
}

func (s *service) rules(anyone, admins serverctx.Rule) []serverctx.Operation {
	rules := make([]serverctx.Operation, len(s.operations))
	for i, op := range s.operations {
		rules[i] = serverctx.Operation{Name: s.name(op), Action: op.Action, Rule: anyone, OneWay: op.OneWay}
		if op.adminOnly {
			rules[i].Rule = admins
		}
	}
	return rules
}

func (s *service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	version := soap.VersionOf(r.Header.Get("Content-Type"))
	console.ObserveCaller(r.Context())
	var response *soap.Message
	request, err := readRequest(r)
	if err == nil {
		defer request.Close()
		version = request.Version()
		response, err = s.dispatch(wsauth.Caller(r.Context()), request)
	}
	if err != nil {
		if note, ok := r.Context().Value(noteKey{}).(*note); ok {
			note.fault = err
		}
		response = s.fault(err).Message(version)
	}
	if response == nil {
		w.WriteHeader(http.StatusAccepted)
		return
	}
	_ = response.WriteResponse(w, 0) // It fails only when the caller has left.
}

func readRequest(r *http.Request) (*soap.Message, error) {
	request, err := soap.Reader{}.ReadRequest(r)
	if err != nil {
		return nil, err
	}
	markup := 0
	for _, mark := range []string{"<", ">", `"`, "'", "&"} {
		markup += bytes.Count(request.Bytes(), []byte(mark))
	}
	if markup > maxMarkup {
		_ = request.Close() // The refusal matters more.
		return nil, fmt.Errorf("%w: this service takes at most %d angle brackets, quotes and ampersands", soap.ErrLimit, maxMarkup)
	}
	return request, nil
}

// dispatch returns no message for a one-way operation.
func (s *service) dispatch(caller *wsauth.Subject, request *soap.Message) (*soap.Message, error) {
	names := request.BodyNames()
	if len(names) != 1 {
		return nil, fmt.Errorf("the Body must hold one operation, and holds %d", len(names))
	}
	i := slices.IndexFunc(s.operations, func(op operation) bool { return s.name(op) == names[0] })
	if i < 0 {
		return nil, fmt.Errorf("%w %s", errUnknownOperation, names[0])
	}
	op := s.operations[i]
	if op.OneWay {
		return nil, nil
	}
	var in string
	if op.In != "" {
		var err error
		if in, err = s.parameter(request, op); err != nil {
			return nil, err
		}
	}
	result := etree.NewElement(s.prefix + ":" + op.Name + "Response")
	result.CreateAttr("xmlns:"+s.prefix, s.namespace)
	if op.Out != "" {
		result.CreateElement(op.Out).SetText(op.answer(caller, in))
	}
	return soap.NewMessage(request.Version(), result)
}

// parameter returns the text of the call's one child named op.In. Toolkits differ
// on whether it is qualified, so both forms count.
func (s *service) parameter(request *soap.Message, op operation) (string, error) {
	const depth = 3 // below the Body and the call
	var text []byte
	var stray string
	found, inside := 0, false
	for body := (*envelope.Message)(request).Body().Scan(); body.Next(); {
		switch starts := body.Kind == xmlscan.StartElement; {
		case starts && body.Depth() == depth:
			inside = string(body.Local(body.Name)) == op.In && (body.In(body.Name, "") || body.In(body.Name, s.namespace))
			if inside {
				found++
			}
		case !inside || body.Depth() < depth:
		case starts && stray == "":
			stray = string(body.Local(body.Name))
		case body.Kind == xmlscan.Text, body.Kind == xmlscan.CData:
			text = body.AppendContent(text)
		}
	}
	if found != 1 {
		return "", fmt.Errorf("%s takes one %s, and got %d", op.Name, op.In, found)
	}
	if stray != "" {
		return "", fmt.Errorf("%s must hold text alone, and holds the element %s", op.In, stray)
	}
	return string(text), nil
}
