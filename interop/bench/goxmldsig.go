//go:build interop

package main

import (
	"errors"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/soapauth/soapauth/wsauth/keys"
)

var errUnable = errors.New("the message has too many elements for goxmldsig")

// goxmldsigOperations come as near to WS-Security as that library can: an
// enveloped signature with one reference, and no Timestamp.
func goxmldsigOperations(pair *keys.Pair) (map[string]operation, error) {
	signer, err := dsig.NewSigningContext(pair.Key, [][]byte{pair.Chain[0].Raw})
	if err != nil {
		return nil, err
	}
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	validator := dsig.NewDefaultValidationContext(&dsig.MemoryX509CertificateStore{Roots: pair.Chain[:1]})
	return map[string]operation{secure: onTree(signer.SignEnveloped), check: onTree(validator.Validate)}, nil
}

func onTree(step func(*etree.Element) (*etree.Element, error)) operation {
	return func(data []byte) ([]byte, error) {
		doc := etree.NewDocument()
		if err := doc.ReadFromBytes(data); err != nil {
			return nil, err
		}
		root, err := step(doc.Root())
		if err != nil && strings.Contains(err.Error(), "traversal limit") {
			return nil, errUnable
		} else if err != nil {
			return nil, err
		}
		return etree.NewDocumentWithRoot(root).WriteToBytes()
	}
}
