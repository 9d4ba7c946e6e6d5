package saml

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// Issuer makes SAML 2.0 assertions, signed with RSA and SHA-256. It is safe for
// concurrent use.
type Issuer struct {
	// Name is required: receivers know the issuer by it.
	Name string
	// Key is required, and must be an RSA key.
	Key keys.Source `json:"-"`
	// Lifetime defaults to five minutes.
	Lifetime time.Duration
	// Now defaults to time.Now.
	Now func() time.Time `json:"-"`
}

// Claims are what an assertion is to say. Subject and Audiences are required.
type Claims struct {
	// Subject is the NameID, and SubjectFormat its Format, if it has one.
	Subject, SubjectFormat string
	// Audiences name the services that may accept the assertion.
	Audiences []string
	// Method defaults to HolderOfKey if there is a Holder, and else to Bearer.
	Method Method
	// Holder is the certificate whose key confirms a HolderOfKey assertion.
	Holder *x509.Certificate
	// Recipient is the address at which it may be presented. Empty means any.
	Recipient string
	// NotOnOrAfter, if set, ends it before the issuer's Lifetime does.
	NotOnOrAfter time.Time
	// OneTimeUse has receivers accept it once.
	OneTimeUse bool
	Attributes []Attribute
}

// Source returns a Source that issues a new assertion for each request, with the
// claims that the function draws from the request's context.
func (i *Issuer) Source(claims func(context.Context) (Claims, error)) Source {
	return SourceFunc(func(ctx context.Context) ([]byte, error) {
		c, err := claims(ctx)
		if err != nil {
			return nil, err
		}
		return i.Issue(c)
	})
}

// Issue returns a signed Assertion element. It refuses text that XML can't carry.
func (i *Issuer) Issue(c Claims) ([]byte, error) {
	if c.Holder != nil {
		c.Method = cmp.Or(c.Method, HolderOfKey)
	}
	c.Method = cmp.Or(c.Method, Bearer)
	if err := i.check(c); err != nil {
		return nil, fmt.Errorf("saml: %w", err)
	}
	xml, err := i.sign(i.build(c))
	if err != nil {
		return nil, fmt.Errorf("saml: issuing an assertion: %w", err)
	}
	return xml, nil
}

func (i *Issuer) check(c Claims) error {
	switch {
	case i.Name == "" || i.Key == nil || i.Lifetime < 0:
		return errors.New("an Issuer needs a Name, a Key and a Lifetime that is not negative")
	case c.Subject == "" || len(c.Audiences) == 0 || slices.Contains(c.Audiences, ""):
		return errors.New("the Claims need a Subject and Audiences")
	case c.Method != Bearer && c.Method != SenderVouches && c.Method != HolderOfKey:
		return fmt.Errorf("unknown confirmation method %q", c.Method)
	case (c.Method == HolderOfKey) != (c.Holder != nil):
		return errors.New("a Holder and the method HolderOfKey go together")
	}
	for _, a := range c.Attributes {
		if a.Name == "" {
			return errors.New("an Attribute has no Name")
		}
		for name := range a.Extra {
			if !xmlscan.IsNCName(name.Local) || slices.Contains([]string{"", namespace20, xmlscan.XMLNamespace, xmlscan.XMLNSNamespace}, name.Space) {
				return fmt.Errorf("the Extra %q of the attribute %q needs an XML name and a namespace of its own", name, a.Name)
			}
		}
	}
	return nil
}

// add appends a SAML element with those of the name and value pairs that have a value.
func add(parent *etree.Element, local string, pairs ...string) *etree.Element {
	el := parent.CreateElement("saml:" + local)
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			el.CreateAttr(pair[0], pair[1])
		}
	}
	return el
}

func (i *Issuer) build(c Claims) *etree.Element {
	const layout = "2006-01-02T15:04:05.000Z"
	now := time.Now()
	if i.Now != nil {
		now = i.Now()
	}
	until := now.Add(cmp.Or(i.Lifetime, 5*time.Minute))
	if !c.NotOnOrAfter.IsZero() && c.NotOnOrAfter.Before(until) {
		until = c.NotOnOrAfter
	}
	start, end := now.UTC().Format(layout), until.UTC().Format(layout)
	// SAML Core §1.3.4 asks for 128 random bits at least.
	root := add(etree.NewElement("parent"), "Assertion", "xmlns:saml", namespace20, "ID", "_"+rand.Text(), "IssueInstant", start, "Version", string(V20))
	add(root, "Issuer").SetText(i.Name)
	subject := add(root, "Subject")
	add(subject, "NameID", "Format", c.SubjectFormat).SetText(c.Subject)
	confirmation := add(subject, "SubjectConfirmation", "Method", "urn:oasis:names:tc:SAML:2.0:cm:"+string(c.Method))
	data := add(confirmation, "SubjectConfirmationData", "NotOnOrAfter", end, "Recipient", c.Recipient)
	if c.Holder != nil {
		data.CreateAttr("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
		data.CreateAttr("xsi:type", "saml:KeyInfoConfirmationDataType")
		keyInfo := data.CreateElement("ds:KeyInfo")
		keyInfo.CreateAttr("xmlns:ds", dsig.Namespace)
		keyInfo.CreateElement("ds:X509Data").CreateElement("ds:X509Certificate").SetText(base64.StdEncoding.EncodeToString(c.Holder.Raw))
	}
	conditions := add(root, "Conditions", "NotBefore", start, "NotOnOrAfter", end)
	restriction := add(conditions, "AudienceRestriction")
	for _, audience := range c.Audiences {
		add(restriction, "Audience").SetText(audience)
	}
	if c.OneTimeUse {
		add(conditions, "OneTimeUse")
	}
	if len(c.Attributes) > 0 {
		statement := add(root, "AttributeStatement")
		for _, a := range c.Attributes {
			addAttribute(statement, a)
		}
	}
	return root.Copy()
}

func addAttribute(statement *etree.Element, a Attribute) {
	el := add(statement, "Attribute", "Name", a.Name, "NameFormat", a.NameFormat, "FriendlyName", a.FriendlyName)
	names := slices.SortedFunc(maps.Keys(a.Extra), func(a, b soap.QName) int {
		return cmp.Or(cmp.Compare(a.Space, b.Space), cmp.Compare(a.Local, b.Local))
	})
	var prefix string
	for n, name := range names {
		if n == 0 || name.Space != names[n-1].Space {
			prefix = fmt.Sprintf("x%d", n)
			el.CreateAttr("xmlns:"+prefix, name.Space)
		}
		el.CreateAttr(prefix+":"+name.Local, a.Extra[name])
	}
	for _, value := range a.Values {
		add(el, "AttributeValue").SetText(value)
	}
}

// exclusive stands in for goxmldsig's canonicalizer, which sorts attributes of
// several namespaces wrongly and stops at 1,000 elements.
type exclusive struct{}

func (exclusive) Algorithm() dsig.AlgorithmID { return c14n.ExclusiveURI }

func (exclusive) Canonicalize(el *etree.Element) ([]byte, error) {
	xml, err := xmlscan.AppendElement(nil, el)
	if err != nil {
		return nil, err
	}
	var canonical bytes.Buffer
	err = c14n.Element(&canonical, xml, nil, c14n.Options{Exclusive: true})
	return canonical.Bytes(), err
}

func (i *Issuer) sign(root *etree.Element) ([]byte, error) {
	pairs, err := i.Key.Pairs()
	if err != nil {
		return nil, err
	}
	if len(pairs) == 0 || pairs[0] == nil || pairs[0].Key == nil {
		return nil, errors.New("the Key is empty")
	}
	if _, isRSA := pairs[0].Key.Public().(*rsa.PublicKey); !isRSA {
		return nil, errors.New("the Key must be an RSA key")
	}
	var chain [][]byte
	for _, cert := range pairs[0].Chain {
		chain = append(chain, cert.Raw)
	}
	signer, err := dsig.NewSigningContext(pairs[0].Key, chain)
	if err != nil {
		return nil, err
	}
	signer.Canonicalizer = exclusive{}
	signature, err := signer.ConstructSignature(root, true)
	if err != nil {
		return nil, err
	}
	root.InsertChildAt(1, signature) // the schema has it after the Issuer
	return xmlscan.AppendElement(nil, root)
}
