package samlxml

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Content is what a token says, on nobody's authority.
type Content struct {
	saml.Assertion
	// Signature is the token's own, or nil.
	Signature *xmlnode.Node
	// Restrictions has the audiences of each restriction.
	Restrictions [][]string
	// UnknownCondition names a condition that can't be checked, or is empty.
	UnknownCondition string
}

// Read reads the token, which lies in document, but for its attributes.
func (t Token) Read(document []byte) (*Content, error) {
	c := &Content{Signature: t.Child(xmldsig.Namespace, "Signature")}
	c.Version, c.ID, c.Issuer = t.Version, t.ID, string(t.Attr("Issuer"))
	issuer, conditions := t.child(t.Node, "Issuer"), t.child(t.Node, "Conditions")
	if t.Version == saml.V20 {
		c.Issuer = string(xmlscan.Trim(issuer.Text()))
	}
	err := once(c.Signature, issuer, conditions)
	if err != nil {
		return nil, err
	}
	if c.IssueInstant, err = readTime(t.Node, "IssueInstant"); err != nil {
		return nil, err
	}
	if c.Issuer == "" || c.IssueInstant.IsZero() {
		return nil, errors.New("the assertion has no Issuer or no IssueInstant")
	}
	if c.NotBefore, c.NotOnOrAfter, err = Period(conditions); err != nil {
		return nil, err
	}
	t.readConditions(c, conditions)
	if c.Subject, err = t.readSubject(document); err != nil {
		return nil, err
	}
	c.Subject.Issuer = c.Issuer
	return c, nil
}

// Attributes reads the token's attributes. That can cost much, so it is for a token that is believed.
func (t Token) Attributes(document []byte, issuer string) []saml.Attribute {
	var all []saml.Attribute
	qualified := t.qualifiedAttributes(document)
	for _, statement := range t.children(t.Node, "AttributeStatement") {
		for _, n := range t.children(statement, "Attribute") {
			all = append(all, t.readAttribute(n, qualified, issuer))
		}
	}
	return all
}

func once(nodes ...*xmlnode.Node) error {
	for _, n := range nodes {
		if n.Repeated() {
			return fmt.Errorf("the assertion has a second %s", n.Local)
		}
	}
	return nil
}

// Period reads NotBefore and NotOnOrAfter. One that is absent is zero.
func Period(n *xmlnode.Node) (from, until time.Time, err error) {
	if from, err = readTime(n, "NotBefore"); err == nil {
		until, err = readTime(n, "NotOnOrAfter")
	}
	return from, until, err
}

// readTime takes a time with no zone as UTC (SAML 2.0 Core §1.3.3).
func readTime(n *xmlnode.Node, attribute string) (time.Time, error) {
	if !n.Has(attribute) {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, string(n.Attr(attribute))); err == nil && t.IsZero() {
			return t.Add(time.Nanosecond), nil // the year 1 is not the same as no limit
		} else if err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("the assertion's %s is %.50q, not a date and time", attribute, n.Attr(attribute))
}

func (t Token) readConditions(c *Content, conditions *xmlnode.Node) {
	audience, oneTime := "AudienceRestriction", "OneTimeUse"
	if t.Version == saml.V11 {
		audience, oneTime = "AudienceRestrictionCondition", "DoNotCacheCondition"
	}
	for n := range conditions.Children() {
		switch {
		case n.Is(t.Space, audience):
			var names []string
			for _, name := range t.children(n, "Audience") {
				names = append(names, string(xmlscan.Trim(name.Text())))
			}
			c.Restrictions, c.Audiences = append(c.Restrictions, names), append(c.Audiences, names...)
		case n.Is(t.Space, oneTime):
			c.OneTimeUse = true
		case n.Is(Namespace20, "ProxyRestriction"):
			c.NoProxy = true // it limits issuing, not accepting (SAML 2.0 Core §2.5.1.6)
		default:
			c.UnknownCondition = string(n.Local)
		}
	}
}

// readSubject demands of SAML 1.1, where each statement has its own subject, that all agree.
func (t Token) readSubject(document []byte) (saml.Principal, error) {
	holders, nameElement := []*xmlnode.Node{t.Node}, "NameID"
	if t.Version == saml.V11 {
		holders, nameElement = t.statements(), "NameIdentifier"
	}
	var first saml.Principal
	var confirmation []byte
	for i, holder := range holders {
		subject := t.child(holder, "Subject")
		name := t.child(subject, nameElement)
		if err := once(subject, name); err != nil {
			return first, err
		}
		// The name is not trimmed: "admin " may be another account than "admin".
		p := saml.Principal{NameID: string(name.Text()), Format: string(name.Attr("Format")), Qualifier: string(name.Attr("NameQualifier"))}
		if i == 0 {
			first = p
		}
		agrees := p == first
		if n := t.child(subject, "SubjectConfirmation"); n != nil && t.Version == saml.V11 {
			agrees = agrees && !n.Repeated() && (confirmation == nil || bytes.Equal(confirmation, document[n.Start:n.End]))
			confirmation = document[n.Start:n.End]
		}
		if !agrees {
			return first, errors.New("the assertion's statements disagree on the subject or its confirmation")
		}
	}
	if len(xmlscan.Trim([]byte(first.NameID))) == 0 {
		return first, fmt.Errorf("the assertion's subject has no %s in plain text", nameElement)
	}
	return first, nil
}

func (t Token) readAttribute(n *xmlnode.Node, qualified map[int]map[soap.QName]string, issuer string) saml.Attribute {
	name, format := "Name", "NameFormat"
	if t.Version == saml.V11 {
		name, format = "AttributeName", "AttributeNamespace"
	}
	a := saml.Attribute{
		Name: string(n.Attr(name)), NameFormat: string(n.Attr(format)), FriendlyName: string(n.Attr("FriendlyName")),
		Extra: qualified[n.Start], Issuer: issuer,
	}
	for _, value := range t.children(n, "AttributeValue") {
		isNil := qualified[value.Start][soap.QName{Space: "http://www.w3.org/2001/XMLSchema-instance", Local: "nil"}]
		if value.First() == nil && isNil != "true" && isNil != "1" {
			a.Values = append(a.Values, string(value.Text()))
		}
	}
	return a
}

// qualifiedAttributes returns those of each Attribute and AttributeValue, by the
// element's offset.
func (t Token) qualifiedAttributes(document []byte) map[int]map[soap.QName]string {
	all := map[int]map[soap.QName]string{}
	for s := xmlscan.NewAt(document, t.Start, t.Scope, xmlscan.Limits{}); s.Next(); {
		if s.Kind != xmlscan.StartElement || !bytes.HasPrefix(s.Local(s.Name), []byte("Attribute")) {
			continue
		}
		for i := range s.Attrs {
			if a := &s.Attrs[i]; !a.Declaration && a.Name.Prefixed() {
				if all[s.Start] == nil {
					all[s.Start] = map[soap.QName]string{}
				}
				all[s.Start][soap.QName{Space: s.Space(a.Name), Local: string(s.Local(a.Name))}] = string(s.Value(a))
			}
		}
	}
	return all
}
