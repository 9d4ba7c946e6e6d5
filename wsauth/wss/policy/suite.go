package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/wsauth/wss"
)

// A suite is the algorithms that a name stands for (WS-SecurityPolicy 1.2 §6.1).
type suite struct {
	name string
	// signature is empty for a Sha256 suite. The specification gives that
	// RSA-SHA1, as CXF does, but WCF signs with RSA-SHA256.
	signature wss.SignatureAlgorithm
	digest    wss.DigestAlgorithm
	cipher    wss.Cipher
	// transport is empty for customSuite, whose default is RSA15.
	transport wss.KeyTransport
}

// customSuite stands for whatever a CXF endpoint is configured with. We take CXF's
// defaults, but the weak ones only where they are allowed.
const customSuite = "CustomAlgorithmSuite"

func suiteNamed(a assertion) (s suite, known bool) {
	s = suite{name: a.Tag, signature: wss.RSASHA1, digest: wss.SHA1, transport: wss.RSAOAEP}
	switch space := a.NamespaceURI(); {
	case space == ownNS:
		return suite{a.Tag, wss.RSASHA256, wss.SHA256, wss.AES256GCM, wss.RSAOAEP}, a.Tag == "Basic256GCMSha256"
	case a.Tag == customSuite:
		return suite{a.Tag, "", wss.SHA256, wss.AES256GCM, ""}, space == cxfNS || isSecurityNS(space)
	case space == cxfNS && a.Tag == "Basic256GCMMGFSHA256":
		s.cipher, s.transport = wss.AES256GCM, wss.RSAOAEPSHA256
	case space == cxfNS && a.Tag == "Basic256GCMMGFSHA256Digest":
		return suite{a.Tag, "", wss.SHA256, wss.AES256GCM, wss.RSAOAEPSHA256}, true
	case space == cxfNS:
		s.cipher = map[string]wss.Cipher{"Basic128GCM": wss.AES128GCM, "Basic192GCM": wss.AES192GCM, "Basic256GCM": wss.AES256GCM}[a.Tag]
	case isSecurityNS(space):
		name, found := strings.CutSuffix(a.Tag, "Rsa15")
		if found {
			s.transport = wss.RSA15
		}
		if name, found = strings.CutSuffix(name, "Sha256"); found {
			s.signature, s.digest = "", wss.SHA256
		}
		s.cipher = map[string]wss.Cipher{
			"Basic128": wss.AES128CBC, "Basic192": wss.AES192CBC, "Basic256": wss.AES256CBC, "TripleDes": wss.TripleDESCBC,
		}[name]
	}
	return s, s.cipher != ""
}

// readSuite takes several suites in one list as a choice, which is what Digipoort means by it.
func (m *terms) readSuite(a assertion) error {
	if len(m.suites) > 0 {
		return obstacle("two AlgorithmSuite assertions at once")
	}
	// Metro names the signature algorithm in an attribute.
	stated := attribute(a.Element, "signatureAlgorithm", unqualified)
	signature := map[string]wss.SignatureAlgorithm{
		"SHA1withRSA": wss.RSASHA1, "SHA256withRSA": wss.RSASHA256, "SHA384withRSA": wss.RSASHA384, "SHA512withRSA": wss.RSASHA512,
	}[stated]
	if stated != "" && signature == "" {
		return obstacle(fmt.Sprintf("the signatureAlgorithm %.100q", stated))
	}
	return m.each(a, func(name string, inner assertion) (bool, error) {
		s, known := suiteNamed(inner)
		s.signature = cmp.Or(signature, s.signature)
		if known && !slices.Contains(m.suites, s) {
			m.suites = append(m.suites, s)
		}
		m.inclusive = m.inclusive || name == "InclusiveC14N"
		// The last two name the only transform and the only paths that we use.
		return known || name == "InclusiveC14N" || name == "STRTransform10" || name == "XPath10", nil
	})
}

// chooseSuite picks the first of the suites that need the fewest legacy options.
func (m *terms) chooseSuite() {
	if len(m.suites) > 0 {
		m.suite = slices.MinFunc(m.suites, func(a, b suite) int { return len(m.legacyWith(a, true)) - len(m.legacyWith(b, true)) })
	}
}

// accepted lists the algorithms of all the suites. Many peers put SHA-256 in place
// of their suite's SHA-1, which does no harm.
func (m *terms) accepted() wss.Suite {
	all := wss.Suite{Digests: []wss.DigestAlgorithm{wss.SHA256}}
	for _, s := range m.suites {
		if s.signature == "" || s.signature == wss.RSASHA1 {
			all.Signatures = addNew(all.Signatures, wss.RSASHA1, wss.RSASHA256)
		} else {
			all.Signatures = addNew(all.Signatures, s.signature)
		}
		all.Digests = addNew(all.Digests, s.digest)
		all.Ciphers = addNew(all.Ciphers, s.cipher)
		all.KeyTransports = addNew(all.KeyTransports, s.transportUnder(wss.Legacy{}), s.transportUnder(wss.Legacy{RSA15: true}))
		if s.name == "Basic256GCMMGFSHA256" { // CXF has SHA-256 in the mask alone
			all.KeyTransports = addNew(all.KeyTransports, "rsa-oaep-sha1")
		}
	}
	return all
}

func addNew[T comparable](list []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

func (s suite) signatureUnder(allow wss.Legacy) wss.SignatureAlgorithm {
	if allow.SHA1 {
		return cmp.Or(s.signature, wss.RSASHA1)
	}
	return cmp.Or(s.signature, wss.RSASHA256)
}

func (s suite) transportUnder(allow wss.Legacy) wss.KeyTransport {
	if allow.RSA15 {
		return cmp.Or(s.transport, wss.RSA15)
	}
	return cmp.Or(s.transport, wss.RSAOAEP)
}

// legacy names the fields of wss.Legacy that the sender or the receiver of a
// message needs. An algorithm that the message doesn't use needs none.
func (m *terms) legacy(receiving bool) []string { return m.legacyWith(m.suite, receiving) }

func (m *terms) legacyWith(s suite, receiving bool) []string {
	var options []string
	if (m.signs() || m.endorser != nil) && (s.digest == wss.SHA1 || s.signature == wss.RSASHA1) {
		options = append(options, "SHA1")
	}
	if !m.encrypts() {
		return options
	}
	if s.transport == wss.RSA15 {
		options = append(options, "RSA15")
	}
	if s.cipher == wss.TripleDESCBC {
		options = append(options, "TripleDES")
	}
	if receiving && strings.HasSuffix(string(s.cipher), "-cbc") && !m.signsCiphertext() {
		options = append(options, "UnsignedCBC")
	}
	return options
}

// signsCiphertext reports whether the signature covers all that is encrypted, in its
// encrypted form. The Strict layout has tokens signed in the clear.
func (m *terms) signsCiphertext() bool {
	hidesToken := m.encrypted.UsernameToken || m.encrypted.Assertion || m.encrypted.Timestamp
	if hidesToken && m.layout == wss.Strict {
		return false
	}
	return m.encryptFirst && covers(m.signed, m.encrypted)
}

func allows(l wss.Legacy, option string) bool {
	return map[string]bool{"SHA1": l.SHA1, "RSA15": l.RSA15, "TripleDES": l.TripleDES, "UnsignedCBC": l.UnsignedCBC}[option]
}
