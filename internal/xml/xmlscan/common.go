package xmlscan

// namespaceString is string(uri), without an allocation for the namespaces that
// most secured messages declare.
func namespaceString(uri []byte) string {
	for _, common := range [...]string{
		"http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd",
		"http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd",
		"http://www.w3.org/2000/09/xmldsig#",
		"http://www.w3.org/2001/04/xmlenc#",
	} {
		if string(uri) == common {
			return common
		}
	}
	return string(uri)
}
