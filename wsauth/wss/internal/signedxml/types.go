package signedxml

import (
	"bytes"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// maxTypePrefixes keeps a PrefixList short where each element has a prefix of its own.
const maxTypePrefixes = 64

// AppendTypePrefixes adds to a PrefixList the prefixes by which el names types, as
// in xsi:type="t:Cheque". Exclusive canonicalization would not sign their bindings.
func AppendTypePrefixes(list []string, el envelope.Element) []string {
	if !mentionsType(el.Data) {
		return list
	}
	most := len(list) + maxTypePrefixes
	for s := el.Scan(); s.Next(); {
		for i := 0; s.Kind == xmlscan.StartElement && i < len(s.Attrs); i++ {
			if !namesType(s, &s.Attrs[i]) {
				continue
			}
			prefix, _, prefixed := bytes.Cut(xmlscan.Trim(s.Value(&s.Attrs[i])), []byte(":"))
			if !prefixed {
				prefix = []byte("#default")
			}
			valid := !prefixed || xmlscan.IsNCName(string(prefix))
			if valid && len(list) < most && !slices.Contains(list, string(prefix)) {
				list = append(list, string(prefix))
			}
		}
	}
	return list
}

// mentionsType spares most messages a scan.
func mentionsType(xml []byte) bool {
	for {
		_, rest, found := bytes.Cut(xml, []byte("ype"))
		if !found {
			return false
		}
		xml = bytes.TrimLeft(rest, " \t\r\n")
		if bytes.HasPrefix(xml, []byte("=")) {
			return true
		}
	}
}

func namesType(s *xmlscan.Scanner, a *xmlscan.Attr) bool {
	if a.Declaration {
		return false
	}
	switch string(s.Local(a.Name)) {
	case "type":
		return s.In(a.Name, "http://www.w3.org/2001/XMLSchema-instance")
	case "arrayType":
		return s.In(a.Name, "http://schemas.xmlsoap.org/soap/encoding/")
	case "itemType":
		return s.In(a.Name, "http://www.w3.org/2003/05/soap-encoding")
	}
	return false
}
