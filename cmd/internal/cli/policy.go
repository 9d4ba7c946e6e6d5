package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/cmd/internal/authflags"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
)

const policyHelp = `Say what each binding of a WSDL needs, and print the call command for it.

It exits with 0 on any WSDL that it can read, even if a policy is not supported
or an import is missing. A file's imports are read only from its folder and those
below, and a URL's only from its own server.

An assertion that is not supported rules out its alternative. If you know that the
service works without it, give its name to --ignore-assertion, here and to call.

` + command.ExitCodes

type policyReport struct {
	source    string
	tls       setup.TLS
	keystores *authflags.Keystores
	timeout   time.Duration
	json      bool
	ignored   contract.Ignored
}

func policyCommand() *cobra.Command {
	var p policyReport
	cmd := &cobra.Command{
		Use:     "policy [flags] FILE|URL",
		Short:   "Say what security a WSDL asks for",
		Long:    policyHelp,
		Example: "  soapauth policy 'http://127.0.0.1:8080/wss/sign?wsdl'",
		Args:    cobra.ExactArgs(1),
		RunE:    p.run,
	}
	cmd.Flags().BoolVar(&p.json, "json", false, "print JSON")
	authflags.ClientTLS.RegisterClient(cmd.Flags(), &p.tls)
	p.keystores = authflags.NewKeystores(cmd, cmd.Flags())
	cmd.Flags().BoolVar(&p.tls.RSAKeyExchange, "legacy", false, "for HTTPS, offer RSA key exchange")
	cmd.Flags().DurationVar(&p.timeout, "timeout", 30*time.Second, "give up fetching after this `DURATION`; 0 waits for ever")
	p.ignored.Register(cmd.Flags())
	return cmd
}

func (p *policyReport) run(cmd *cobra.Command, args []string) error {
	p.source = args[0]
	network, err := networkTransport(p.keystores, &p.tls)
	if err != nil {
		return err
	}
	wsdl, err := contract.Load(cmd.Context(), p.source, network, p.timeout, p.ignored...)
	if err != nil {
		return explainTLS(err, p.tls)
	}
	var out bytes.Buffer
	if !p.json {
		p.writeText(&out, wsdl)
	} else if err := p.writeJSON(&out, wsdl); err != nil {
		return err
	}
	_, err = out.WriteTo(cmd.OutOrStdout())
	return err
}

// callLines returns the commands that call a group's operations by one alternative:
// one for all that their Body elements tell apart, and one for each of the others.
func (p *policyReport) callLines(b *contract.Binding, group policy.Group, way policy.Alternative) (lines []string) {
	for _, op := range group.Operations {
		if line := p.callLine(b, way, op.NeedsAction); !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	return lines
}

func (p *policyReport) callLine(b *contract.Binding, way policy.Alternative, action string) string {
	words := []string{"soapauth call --wsdl", command.Quote(p.source), "--binding", command.Quote(b.Selector())}
	for _, flag := range [][2]string{{"--cacert", p.tls.CA.Name}, {"--tls-cert", p.tls.Cert.Name}, {"--tls-key", p.tls.Key.Name}, {"--tls-alias", p.tls.Alias}} {
		if flag[1] != "" {
			words = append(words, flag[0], command.Quote(flag[1]))
		}
	}
	for _, name := range p.ignored {
		words = append(words, "--ignore-assertion", command.Quote(name))
	}
	if action != "" {
		words = append(words, "--action", command.Quote(action))
	}
	words = append(words, authflags.FlagsFor(way)...)
	if p.tls.RSAKeyExchange && !slices.Contains(words, "--legacy") {
		words = append(words, "--legacy")
	}
	if slices.Contains(way.Needs, policy.NeedTLSCertificate) && p.tls.Cert.Name == "" {
		words = append(words, "--tls-cert client.pem --tls-key client.key")
	}
	address := b.Address()
	if address == "" || way.HTTPS && !strings.HasPrefix(address, "https:") {
		address = "https://HOST/PATH"
	}
	return strings.Join(append(words, command.Quote(address), "request.xml"), " ")
}

func (p *policyReport) writeText(w io.Writer, wsdl *contract.Contract) {
	// No text of the WSDL may steer the terminal, or begin a line of its own.
	line := func(indent int, parts ...string) {
		text := escapeUnseen(strings.Join(parts, ""), func(r rune) string { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") })
		fmt.Fprintf(w, "%*s%s\n", indent, "", text)
	}
	lines := func(indent int, label string, texts []string) {
		for _, text := range texts {
			line(indent, label, text)
		}
	}
	for _, missing := range wsdl.Missing {
		line(0, "Missing import ", missing.Location, ": ", missing.Reason)
	}
	if len(wsdl.Bindings) == 0 {
		line(0, "No SOAP binding was found.")
	}
	for i, b := range wsdl.Bindings {
		if i > 0 || len(wsdl.Missing) > 0 {
			line(0)
		}
		d := b.Description
		line(0, "Binding ", d.Binding, ", SOAP ", d.SOAP)
		for i, port := range d.Ports {
			line(2, "Port ", port, ": ", d.Addresses[i])
		}
		lines(2, "", d.Notes)
		lines(2, "An endpoint can't serve all of it, because of ", d.ClientOnly)
		if len(d.Groups) == 0 {
			lines(2, "Not supported: ", d.Unsupported)
		}
		for _, group := range d.Groups {
			var names []string
			for _, op := range group.Operations {
				names = append(names, op.Name)
			}
			line(2, "Operations: ", strings.Join(names, ", "))
			label := "Not supported: "
			for i, way := range group.Alternatives {
				label = "Another alternative is not supported: "
				if i > 0 {
					line(2, "Or else:")
				}
				lines(4, "", way.Text)
				if way.Cleartext {
					line(4, "The password is readable on the way unless the URL is https.")
				}
				if way.ClientOnly != "" {
					line(4, "This is for clients only: an endpoint does not carry out ", way.ClientOnly, ".")
				}
				lines(6, "", p.callLines(b, group, way))
			}
			lines(4, label, group.Unsupported)
		}
	}
}

func (p *policyReport) writeJSON(w io.Writer, wsdl *contract.Contract) error {
	type binding struct {
		policy.Description
		Commands []string `json:"commands"`
	}
	report := struct {
		Version  int               `json:"version"`
		Bindings []binding         `json:"bindings"`
		Missing  []contract.Import `json:"missing,omitempty"`
	}{1, []binding{}, wsdl.Missing}
	for _, b := range wsdl.Bindings {
		commands := []string{}
		for _, group := range b.Description.Groups {
			for _, way := range group.Alternatives {
				fresh := slices.DeleteFunc(p.callLines(b, group, way), func(line string) bool { return slices.Contains(commands, line) })
				commands = append(commands, fresh...)
			}
		}
		report.Bindings = append(report.Bindings, binding{b.Description, commands})
	}
	data, err := json.MarshalIndent(report, "", "  ")
	for line := range strings.SplitSeq(string(data), "\n") { // JSON leaves DEL and the C1 controls as they are.
		fmt.Fprintln(w, escapeUnseen(line, func(r rune) (escaped string) {
			for _, unit := range utf16.AppendRune(nil, r) {
				escaped += fmt.Sprintf(`\u%04x`, unit)
			}
			return escaped
		}))
	}
	return err
}

// escapeUnseen replaces the characters that don't show as themselves.
func escapeUnseen(text string, escape func(rune) string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(escape(r))
		}
	}
	return out.String()
}
