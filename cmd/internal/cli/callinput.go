package cli

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

// readRequest reads an envelope, or a bare element to put in one. It returns nil
// with --op, since the WSDL then gives the request.
func (c *call) readRequest(cmd *cobra.Command, files []string) (*soap.Message, error) {
	switch byName := cmd.Flags().Changed("op"); {
	case byName && (c.wsdl.Name == "" || c.op == ""):
		return nil, command.Usagef("--op needs the name of an operation, and --wsdl")
	case byName && len(files) > 0:
		return nil, command.Usagef("--op writes the request, so give no FILE")
	case byName:
		return nil, nil
	case cmd.Flags().Changed("arg"):
		return nil, command.Usagef("--arg needs --op")
	}
	name, data, err := readInput(cmd, files)
	if err != nil {
		return nil, err
	}
	request, err := soap.Parse(data)
	if errors.Is(err, soap.ErrNotSOAP) {
		request, err = c.wrap(data, err)
	}
	if err != nil {
		return nil, command.Usagef("%s: %w", name, err)
	}
	return request, nil
}

// wrap puts an envelope around a Body, or around the element that belongs in one.
// For anything else it returns notSOAP.
func (c *call) wrap(data []byte, notSOAP error) (*soap.Message, error) {
	data, err := xmlscan.ToUTF8(data, "", maxInput)
	if err != nil {
		return nil, notSOAP
	}
	s := xmlscan.New(data, scanLimits)
	var name soap.QName
	var element []byte
	for s.Next() {
		if s.Kind == xmlscan.StartElement {
			name = soap.QName{Space: s.Space(s.Name), Local: string(s.Local(s.Name))}
			start := s.Start
			s.Skip()
			element = data[start:max(start, s.End)]
		}
	}
	if name.Local == "" || strings.EqualFold(name.Local, "Envelope") {
		return nil, notSOAP
	}
	if s.Err() != nil {
		return nil, s.Err()
	}
	for _, v := range []soap.Version{soap.V11, soap.V12} {
		if name == (soap.QName{Space: v.Namespace(), Local: "Body"}) {
			return envelopeAround(v, element)
		}
	}
	c.bare = slices.Concat([]byte("<s:Body>"), element, []byte("</s:Body>"))
	return envelopeAround(soap.V11, c.bare)
}

func envelopeAround(v soap.Version, body []byte) (*soap.Message, error) {
	return soap.Parse(slices.Concat([]byte(`<s:Envelope xmlns:s="`+v.Namespace()+`">`), body, []byte("</s:Envelope>")))
}
