package schema

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

// A Request is an envelope that was written from a schema.
type Request struct {
	Message *soap.Message
	// Missing lists the required paths that have a sample in place of a value.
	Missing []string
	// Warnings name the values that are outside their enumerations.
	Warnings []string
	// Gaps name the definitions that were needed and not found.
	Gaps []string
}

// input is the outline of an operation's request.
type input struct {
	headers, body particle
	// root is where paths begin: the Body's one element if wrapped is set, and else the Body.
	root    *node
	wrapped bool
}

// Request writes the values, each PATH=VALUE, and whatever else the schema requires.
func (s *Set) Request(v soap.Version, op *wsdl.Operation, values []string) (*Request, error) {
	in, err := s.inputOf(op)
	if err != nil {
		return nil, err
	}
	a := assigner{Set: s}
	for _, value := range values {
		if err := a.assign(in.root, value); err != nil {
			return nil, err
		}
	}
	w := &writer{Set: s, maxLines: maxLines, request: Request{Warnings: a.warnings}}
	return w.envelope(v, in)
}

// Skeleton writes all that a request may have, with samples for values and
// comments on types. Of a large schema it leaves out the deeper optional elements.
func (s *Set) Skeleton(v soap.Version, op *wsdl.Operation) (*Request, error) {
	for _, levels := range []int{16, 8, 6, 5, 4, 3, 2, 1} {
		in, err := s.inputOf(op)
		if err != nil {
			return nil, err
		}
		w := &writer{Set: s, skeleton: true, levels: levels, maxLines: maxSkeletonLines}
		if request, err := w.envelope(v, in); !errors.Is(err, errTooLarge) {
			return request, err
		}
	}
	return nil, fmt.Errorf("%w in full; give values, and only they are written", errTooLarge)
}

// Paths lists the paths of an operation, or the shorter ones if there are very many.
func (s *Set) Paths(op *wsdl.Operation) []string {
	in, err := s.inputOf(op)
	if err != nil {
		return nil
	}
	return s.pathsBelow(in.root)
}

// inputOf follows WSDL 1.1 §3.5 and §3.7.
func (s *Set) inputOf(op *wsdl.Operation) (*input, error) {
	s.steps, s.contents = 0, map[typeRef]*content{}
	var bound, message definition
	for _, source := range op.Input.Sources {
		if source.Tag == "message" {
			message = definition{source, &file{}}
		} else if source.Parent().Parent().Tag == "binding" {
			bound = definition{source, &file{}}
		}
	}
	if !message.exists() || !bound.exists() {
		return s.unknownInput("the WSDL does not define the operation's input, which may be in a missing import"), nil
	}
	// With attachments, the envelope is described in the first part.
	envelope := bound
	for _, part := range bound.child("multipartRelated").children("part") {
		if part.child("body").exists() {
			envelope = part
		}
	}
	if envelope.child("body").attr("use") == "encoded" {
		return nil, errors.New("the operation uses SOAP encoding, and only literal requests can be written")
	}
	in := &input{headers: particle{min: 1, max: 1}, body: particle{min: 1, max: 1}}
	elsewhere := s.readHeaders(in, envelope, message)
	for _, part := range bound.child("multipartRelated").children("part") {
		elsewhere = append(elsewhere, part.child("content").attr("part"))
	}
	listed, restricted := envelope.child("body").lookup("parts")
	rpc := isRPC(bound)
	for _, part := range message.children("part") {
		name := part.attr("name")
		if restricted && !slices.Contains(strings.Fields(listed), name) || !restricted && slices.Contains(elsewhere, name) {
			continue
		}
		if !rpc && part.attr("element") == "" {
			return s.unknownInput(fmt.Sprintf("the WSDL names no element for the part %.200q", name)), nil
		}
		in.body.items = append(in.body.items, &particle{min: 1, max: 1, element: s.declarePart(part)})
	}
	s.chooseRoot(in, op, rpc)
	in.root.headers = s.fieldsOf(&in.headers)
	if !s.spend(0) {
		return nil, errTooLarge
	}
	for _, f := range append(in.root.fields(), field{declaration: in.root.declaration}) {
		if !xmlscan.IsNCName(f.name.Local) {
			return nil, fmt.Errorf("%.200q is not the name of an element", f.name.Local)
		}
	}
	return in, nil
}

func (s *Set) unknownInput(gap string) *input {
	root := s.newNode(&declaration{name: soap.QName{Local: "Body"}})
	root.content = &content{model: particle{min: 1, max: 1, remark: gap}, gap: gap}
	return &input{root: root}
}

func isRPC(bound definition) bool {
	operation := definition{bound.Parent(), bound.file}
	binding := definition{operation.Parent(), bound.file}
	return cmp.Or(operation.child("operation").attr("style"), binding.child("binding").attr("style")) == "rpc"
}

// readHeaders returns the parts of message that go in the Header.
func (s *Set) readHeaders(in *input, envelope, message definition) (parts []string) {
	for _, header := range envelope.children("header") {
		p := &particle{max: 1, remark: fmt.Sprintf("the header part %.200q is not defined", header.attr("part"))}
		owner := s.globals[global{"message", header.reference("message")}]
		for _, part := range owner.children("part") {
			if part.attr("name") == header.attr("part") {
				p.element, p.remark = s.declarePart(part), ""
			}
		}
		if owner.Element == message.Element {
			parts = append(parts, header.attr("part"))
		}
		in.headers.items = append(in.headers.items, p)
	}
	return parts
}

// declarePart gives a part that has a type no namespace (WS-I Basic Profile R2735).
func (s *Set) declarePart(part definition) *declaration {
	if part.attr("element") != "" {
		return s.declareGlobal("element", part.reference("element"))
	}
	return &declaration{name: soap.QName{Local: part.attr("name")}, typ: s.typeIn(part, "type"), def: part}
}

func (s *Set) chooseRoot(in *input, op *wsdl.Operation, rpc bool) {
	if !rpc && len(in.body.items) == 1 {
		in.root = s.newNode(in.body.items[0].element)
		if c := in.root.content; c.text == nil || c.text.mixed || c.gap != "" {
			in.wrapped = true
			return
		}
	}
	in.root = s.newNode(&declaration{name: soap.QName{Local: "Body"}})
	in.root.content = &content{model: in.body, fields: s.fieldsOf(&in.body)}
	if rpc {
		in.root.name, in.wrapped = soap.QName{Space: op.Element.Space, Local: op.Name}, true
	}
}
