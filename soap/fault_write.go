package soap

import (
	"math"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// Message returns a message that holds the fault; any version but V12 gives
// SOAP 1.1. It never fails: characters that XML cannot carry become U+FFFD, and
// names and Detail elements that cannot be written are left out.
func (f *Fault) Message(v Version) *Message {
	data := openEnvelope(v)
	if v == V12 {
		data = f.append12(data)
	} else {
		data = f.append11(data)
	}
	data = append(data, "</s:Fault>"+closeEnvelope...)
	m, err := envelope.Parse(data, Limits{}.forEnvelope())
	if err != nil {
		// The default limits are for peers' messages, and a fault may exceed them.
		m, err = envelope.Parse(data, envelope.Limits{Envelope: math.MaxInt64, Header: math.MaxInt64})
	}
	if err != nil {
		return (&Fault{Code: f.Code, Reason: "the fault is too large to send"}).Message(v)
	}
	return (*Message)(m)
}

func (f *Fault) append11(data []byte) []byte {
	data = append(data, "<s:Body><s:Fault"...)
	code := "s:" + f.Code.name(V11)
	if f.Code == FaultSender && len(f.Subcodes) > 0 && f.Subcodes[0].Space != "" && writable(f.Subcodes[0]) {
		// The prefix is declared on the Fault, as some clients cannot read a faultcode with attributes.
		data, code = declareQName(data, f.Subcodes[0])
	} else {
		for _, subcode := range f.Subcodes {
			if subcode.Space == "" && xmlscan.IsNCName("_"+subcode.Local) {
				code += "." + subcode.Local
			}
		}
	}
	data = appendLeaf(append(data, '>'), "faultcode", code)
	data = appendLeaf(data, "faultstring", f.Reason)
	if f.Role != "" {
		data = appendLeaf(data, "faultactor", f.Role)
	}
	return f.appendDetail(data, "detail")
}

func (f *Fault) append12(data []byte) []byte {
	var text string
	if len(f.NotUnderstood) > 0 {
		data = append(data, "<s:Header>"...)
		for _, name := range f.NotUnderstood[:min(len(f.NotUnderstood), maxNotUnderstood)] {
			if writable(name) {
				data, text = declareQName(append(data, "<s:NotUnderstood"...), name)
				data = append(xmlscan.AppendAttr(data, "qname", text), "/>"...)
			}
		}
		data = append(data, "</s:Header>"...)
	}
	data = appendLeaf(append(data, "<s:Body><s:Fault><s:Code>"...), "s:Value", "s:"+f.Code.name(V12))
	open := 0
	for _, subcode := range f.Subcodes {
		if writable(subcode) {
			data, text = declareQName(append(data, "<s:Subcode"...), subcode)
			data = appendLeaf(append(data, '>'), "s:Value", text)
			open++
		}
	}
	for range open {
		data = append(data, "</s:Subcode>"...)
	}
	data = xmlscan.AppendText(append(data, `</s:Code><s:Reason><s:Text xml:lang="en">`...), f.Reason)
	data = append(data, "</s:Text></s:Reason>"...)
	if f.Node != "" {
		data = appendLeaf(data, "s:Node", f.Node)
	}
	if f.Role != "" {
		data = appendLeaf(data, "s:Role", f.Role)
	}
	return f.appendDetail(data, "s:Detail")
}

func (f *Fault) appendDetail(data []byte, tag string) []byte {
	if len(f.Detail) == 0 {
		return data
	}
	data = append(data, "<"+tag+">"...)
	for _, el := range f.Detail {
		if xml, err := xmlscan.AppendElementLossy(nil, el); err == nil && wellFormed(xml) {
			data = append(data, xml...)
		}
	}
	return append(data, "</"+tag+">"...)
}

func wellFormed(xml []byte) bool {
	s := xmlscan.New(xml, xmlscan.Limits{})
	for s.Next() {
	}
	return s.Err() == nil
}

func writable(name QName) bool {
	return xmlscan.IsNCName(name.Local) && name.Space != xmlscan.XMLNSNamespace
}

// declareQName appends to an open tag the declaration that name needs, and
// returns how to spell name there.
func declareQName(data []byte, name QName) (_ []byte, text string) {
	switch name.Space {
	case "":
		return data, name.Local
	case xmlscan.XMLNamespace:
		return data, "xml:" + name.Local
	}
	return xmlscan.AppendAttr(data, "xmlns:q", name.Space), "q:" + name.Local
}

func appendLeaf(data []byte, tag, text string) []byte {
	data = xmlscan.AppendText(append(data, "<"+tag+">"...), text)
	return append(data, "</"+tag+">"...)
}
