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

func (a addressing) element(local string) *etree.Element {
	el := etree.NewElement("wsa:" + local)
	el.CreateAttr("xmlns:wsa", string(a))
	return el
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
	el := a.element(local)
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
func (a addressing) checkResponse(m *soap.Message, messageID string, allowUnrelated bool) error {
	err := wsa.CheckReply((*envelope.Message)(m), messageID)
	excused := errors.Is(err, wsa.ErrNoReply) && (allowUnrelated || peerfault.In(m))
	if err != nil && !excused {
		return &wsauth.AuthError{Cause: fmt.Errorf("%w: %w", ErrAddressing, err), Fault: peerfault.Read(m)}
	}
	m.RemoveHeader(slices.Concat(m.FindHeaders(a.name("RelatesTo")), m.FindHeaders(a.name("Action")), m.FindHeaders(a.name("To")))...)
	return nil
}

// checkRequest follows WS-Addressing Core §3.2 and the SOAP Binding §6.4. The
// runtime compares the Action with the Body.
func (a addressing) checkRequest(m *soap.Message, oneWay bool) *wsauth.AuthError {
	for _, local := range []string{"Action", "MessageID", "To", "From", "ReplyTo", "FaultTo"} {
		found := wsa.Entries((*envelope.Message)(m), local)
		switch {
		case len(found) > 1:
			return a.refuse(local, "there is more than one %s", "InvalidCardinality")
		case (local == "Action" || local == "MessageID" && !oneWay) && a.value(m, local) == "":
			return a.refuse(local, "there is no %s", "")
		case len(found) == 0 || local != "ReplyTo" && local != "FaultTo":
		case wsa.Address(found[0]) == "":
			return a.refuse(local, "the %s has no Address, or several", "MissingAddressInEPR")
		case !a.staysOnConnection(wsa.Address(found[0])):
			return a.refuse(local, "the %s is not the anonymous address", "OnlyAnonymousAddressSupported")
		}
	}
	return nil
}

// staysOnConnection reports whether an address needs no connection of its own.
// Only version 1.0 has one for "none".
func (a addressing) staysOnConnection(address string) bool {
	return address == a.anonymous() || a == wsaNS && address == wsaNS+"/none"
}

// refuse makes the fault for a header that is invalid in some way or, if that is "",
// missing (SOAP Binding §6.4.1 and §6.4.2; §4.1 and §4.2 of the submission).
func (a addressing) refuse(local, format, invalid string) *wsauth.AuthError {
	cause := fmt.Errorf("%w: "+format, ErrAddressing, local)
	fault := &soap.Fault{Reason: cause.Error()}
	switch {
	case a == wsa2004NS && invalid == "":
		fault.Subcodes = []soap.QName{a.name("MessageInformationHeaderRequired")}
	case a == wsa2004NS:
		fault.Subcodes = []soap.QName{a.name("InvalidMessageInformationHeader")}
	case invalid == "":
		fault.Subcodes = []soap.QName{a.name("MessageAddressingHeaderRequired")}
	default:
		fault.Subcodes = []soap.QName{a.name("InvalidAddressingHeader"), a.name(invalid)}
	}
	if a == wsaNS {
		problem := a.element("ProblemHeaderQName")
		problem.SetText("wsa:" + local)
		fault.Detail = []*etree.Element{problem}
	}
	return &wsauth.AuthError{Cause: cause, Fault: fault}
}
