package cli

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/mask"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/wss"
)

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// An outputFile is opened before the call, so that a bad name can't lose the
// response. It keeps what it holds until there is an answer.
type outputFile struct {
	*os.File
	created, answered bool
}

func openOutput(name string) (*outputFile, error) {
	_, err := os.Lstat(name)
	created := errors.Is(err, fs.ErrNotExist)
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return nil, command.Usagef("--output: %w", err)
	}
	return &outputFile{File: file, created: created}, nil
}

// begin empties the file for an answer.
func (o *outputFile) begin() error {
	o.answered = true
	info, err := o.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return err
	}
	return o.Truncate(0)
}

func (o *outputFile) finish() error {
	err := o.Close()
	if o.created && !o.answered {
		return os.Remove(o.Name())
	}
	return err
}

// runToOutput is run, with the file of --output open.
func (c *call) runToOutput(cmd *cobra.Command, args []string) (err error) {
	if c.outputName == "" || c.outputName == "-" {
		return c.run(cmd, args)
	}
	if c.output, err = openOutput(c.outputName); err != nil {
		return err
	}
	err = c.run(cmd, args)
	return errors.Join(err, c.output.finish())
}

// print indents for a terminal, unless a signature covers the bytes. The
// response is nil if the answer was empty.
func (c *call) print(cmd *cobra.Command, response *soap.Message) error {
	if c.output != nil {
		if err := c.output.begin(); err != nil {
			return err
		}
	}
	if response == nil {
		return nil
	}
	if c.output != nil {
		noteAttachments(cmd, response)
		_, err := c.output.Write(response.Bytes())
		return err
	}
	if !isTerminal(cmd.OutOrStdout()) || c.signatureChecked || holdsSignature(response) {
		return printEnvelope(cmd, response)
	}
	noteAttachments(cmd, response)
	_, err := io.WriteString(cmd.OutOrStdout(), mask.Controls(indent(response.Bytes())))
	return err
}

// A signatureWatcher notes a response that was signed. The module that checks
// the signature also removes it.
type signatureWatcher struct {
	*clientctx.Transport
	seen *bool
}

func (w signatureWatcher) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := w.Transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	result := wss.ResultOf(clientctx.Responder(response))
	*w.seen = result != nil && len(result.Signatures) > 0
	return response, nil
}

// scanLimits are the defaults of soap.Limits.
var scanLimits = xmlscan.Limits{Depth: 256, Attributes: 1024, Namespaces: 1024, Declaration: 2048}

func holdsSignature(message *soap.Message) bool {
	for s := xmlscan.New(message.Bytes(), scanLimits); s.Next(); {
		if s.Kind == xmlscan.StartElement && string(s.Local(s.Name)) == "Signature" && s.In(s.Name, "http://www.w3.org/2000/09/xmldsig#") {
			return true
		}
	}
	return false
}

// indent puts each element on its own line, and leaves those with text as they are.
func indent(document []byte) string {
	ends := verbatimElements(document)
	var out strings.Builder
	depth := 0
	s := xmlscan.New(document, scanLimits)
	for s.Next() {
		token := s.Bytes(s.Span)
		end, isVerbatim := ends[s.Start]
		switch {
		case s.Kind == xmlscan.Text:
			continue
		case s.Kind == xmlscan.EndElement:
			depth--
		case isVerbatim:
			token = document[s.Start:end]
		}
		out.WriteString(strings.Repeat("  ", depth))
		out.Write(bytes.ReplaceAll(token, []byte("\r\n"), []byte("\n")))
		out.WriteByte('\n')
		if s.Kind == xmlscan.StartElement && isVerbatim {
			s.Skip()
		} else if s.Kind == xmlscan.StartElement {
			depth++
		}
	}
	return out.String()
}

// verbatimElements maps start to end for the elements that have text, or no children.
func verbatimElements(document []byte) map[int]int {
	type element struct {
		start                int
		hasText, hasChildren bool
	}
	ends := map[int]int{}
	open := []element{{}}
	for s := xmlscan.New(document, scanLimits); s.Next(); {
		current := &open[len(open)-1]
		switch s.Kind {
		case xmlscan.StartElement:
			current.hasChildren = true
			open = append(open, element{start: s.Start})
		case xmlscan.Text, xmlscan.CData:
			current.hasText = current.hasText || len(xmlscan.Trim(s.Bytes(s.Span))) > 0
		case xmlscan.EndElement:
			if current.hasText || !current.hasChildren {
				ends[current.start] = s.End
			}
			open = open[:len(open)-1]
		}
	}
	return ends
}
