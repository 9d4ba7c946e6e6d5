package policy

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/internal/auth/peerfault"
	wsa "github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
	"github.com/soapauth/soapauth/wsauth"
)

const (
	wsaNS     = wsa.Namespace
	wsa2004NS = wsa.Namespace2004
)

// addressing is the namespace of a version of WS-Addressing.
type addressing string

func (a addressing) name(local string) soap.QName { return soap.QName{Space: string(a), Local: local} }

func (a addressing) anonymous() string { return wsa.Anonymous(string(a)) }

func (a addressing) faultAction() string {
	if a == wsa2004NS {
		return wsa2004NS + "/fault"
	}
	return wsaNS + "/soap/fault"
}

// value returns the text of a header, or "" unless there is exactly one.
func (a addressing) value(m *soap.Message, local string) string {
	if found := m.FindHeaders(a.name(local)); len(found) == 1 {
		return wsa.Text((*envelope.Header)(found[0]))
	}
	return ""
}

// add leaves a header that the application has set as it is.
func (a addressing) add(m *soap.Message, local, value string) error {
	present := len(m.FindHeaders(a.name(local))) > 0
	if local == "RelatesTo" { // those of other relationships don't count
		replies, _ := wsa.Replies((*envelope.Message)(m))
		present = len(replies) > 0
	}
	if value == "" || present {
		return nil
	}
	el := etree.NewElement("wsa:" + local)
	el.CreateAttr("xmlns:wsa", string(a))
	if local == "ReplyTo" {
		el.CreateElement("wsa:Address").SetText(value)
	} else {
		el.SetText(value)
	}
	return m.AddHeader(el, soap.HeaderOptions{})
}

func newMessageID() string {
	var b [16]byte
	_, _ = rand.Read(b[:]) // never fails
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// addressRequest returns the request's MessageID.
func (a addressing) addressRequest(info *wsauth.MessageInfo, op *wsdl.Operation) (string, error) {
	m, to, replyTo := info.Request, a.anonymous(), a.anonymous()
	if info.HTTPRequest != nil {
		u := *info.HTTPRequest.URL
		u.User, u.Fragment = nil, ""
		to = u.String()
	}
	if op.OneWay {
		replyTo = ""
	}
	for _, entry := range [][2]string{{"Action", op.Input.Action}, {"MessageID", newMessageID()}, {"ReplyTo", replyTo}, {"To", to}} {
		if err := a.add(m, entry[0], entry[1]); err != nil {
			return "", err
		}
	}
	m.SetAction(a.value(m, "Action")) // the two must agree (SOAP Binding §2.4 and §4.2)
	return a.value(m, "MessageID"), nil
}

// checkResponse ties a response to its request. A fault may predate the reading
// of the MessageID, and so lack a RelatesTo.
func (a addressing) checkResponse(m *soap.Message, messageID string) error {
	response := (*envelope.Message)(m)
	err := wsa.CheckReply(response, messageID)
	earlyFault := errors.Is(err, wsa.ErrNoReply) && peerfault.In(m)
	if err != nil && !earlyFault {
		return &wsauth.AuthError{Cause: fmt.Errorf("%w: %w", ErrAddressing, err), Fault: peerfault.Read(m)}
	}
	m.RemoveHeader(slices.Concat(m.FindHeaders(a.name("RelatesTo")), m.FindHeaders(a.name("Action")))...)
	return nil
}

// checkRequest follows WS-Addressing Core §3.2 and the SOAP Binding §6.4. The
// runtime compares the Action with the Body.
func (a addressing) checkRequest(m *soap.Message, oneWay bool) *wsauth.AuthError {
	refuse := func(code, format, local string) *wsauth.AuthError {
		cause := fmt.Errorf("%w: "+format, ErrAddressing, local)
		return &wsauth.AuthError{Cause: cause, Fault: &soap.Fault{Subcodes: []soap.QName{a.name(code)}, Reason: cause.Error()}}
	}
	for _, local := range []string{"Action", "MessageID", "To", "From", "ReplyTo", "FaultTo"} {
		found := wsa.Entries((*envelope.Message)(m), local)
		switch {
		case len(found) > 1:
			return refuse("InvalidAddressingHeader", "there is more than one %s", local)
		case (local == "Action" || local == "MessageID" && !oneWay) && a.value(m, local) == "":
			return refuse("MessageAddressingHeaderRequired", "there is no %s", local)
		case len(found) == 1 && (local == "ReplyTo" || local == "FaultTo"):
			if address := wsa.Address(found[0]); address != a.anonymous() && address != wsaNS+"/none" {
				return refuse("InvalidAddressingHeader", "the %s is not the anonymous address", local)
			}
		}
	}
	return nil
}

func (a addressing) addressResponse(m *soap.Message, op *wsdl.Operation, messageID string) error {
	action := a.faultAction()
	if fault := peerfault.Read(m); fault == nil && op != nil {
		action = op.Output.Action
	} else if op != nil && len(fault.Detail) > 0 {
		detail := soap.QName{Space: fault.Detail[0].NamespaceURI(), Local: fault.Detail[0].Tag}
		if i := slices.IndexFunc(op.Faults, func(f wsdl.Message) bool { return f.Detail == detail }); i >= 0 {
			action = op.Faults[i].Action
		}
	}
	if err := a.add(m, "Action", action); err != nil {
		return err
	}
	return a.add(m, "RelatesTo", messageID)
}
