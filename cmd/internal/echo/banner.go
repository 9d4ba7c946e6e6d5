package echo

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

// writeExamples prints calls to paste. It shows no password but the public one.
func (o *options) writeExamples(w io.Writer, url string, loopback bool) {
	path, header, cacert := "/open", "", ""
	if o.hasDefaultUser() {
		fmt.Fprintf(w, "\nUser: %s, password %s, group %s\n", defaultName, defaultPassword, adminRole)
		path = "/basic"
		header = `<s:Header><h:BasicAuth xmlns:h="` + authNamespace + `"><Name>` + defaultName +
			`</Name><Password>` + defaultPassword + `</Password></h:BasicAuth></s:Header>`
	}
	if o.serve.TLS.Cert.Name != "" {
		cacert = " --cacert " + quote(o.serve.TLS.Cert.Name)
	}
	fmt.Fprintf(w, "\nTry it:\n  curl%s -H 'Content-Type: text/xml' -d %s %s\n", cacert, quote(sampleEnvelope(header)), quote(url+path))

	if o.hasDefaultUser() {
		fmt.Fprintf(w, "  curl%s --digest -u %s:%s %s\n", cacert, defaultName, defaultPassword, quote(url+"/http/digest"))
	}

	fmt.Fprintf(w, "\nWith WS-Security:\n  envelope=%s\n", quote(sampleEnvelope("")))
	call := func(environment, flags, path string) {
		fmt.Fprintf(w, "  echo \"$envelope\" | %ssoapauth call%s %s %s\n", environment, cacert, flags, quote(url+path))
	}
	user, environment := defaultName, "SOAPAUTH_PASSWORD="+defaultPassword+" "
	mechanism := "username-digest"
	if len(o.users) > 0 {
		user, _, _ = strings.Cut(o.users[0], ":")
		environment = ""
	} else if o.backend.UsersFile != "" {
		user, environment, mechanism = "NAME", "", "username-text"
	}
	call(environment, "--auth "+mechanism+" --user "+quote(user), "/wss/"+mechanism)
	dir := o.keyDir
	if dir == "" {
		if !loopback {
			fmt.Fprintln(w, "Nobody can sign for the throwaway CA: its client's key is offered on loopback only. Use --keys.")
			return
		}
		dir = "echo-keys"
		fmt.Fprintf(w, "  curl%s -fsS --create-dirs -o '%s/#1' %s\n", cacert, dir, quote(url+keysPath+"{ca.pem,server.pem,client.pem,client.key,client.p12}"))
	}
	file := func(name string) string { return quote(filepath.Join(dir, name)) }
	keyFlags := " --key " + file("client.key") + " --cert " + file("client.pem") + " --peer-cert " + file("server.pem")
	fmt.Fprintf(w, "  soapauth assert --key %s --cert %s --issuer urn:example --subject ann --audience %s > ann.xml\n",
		file("client.key"), file("client.pem"), quote(o.realm))
	call("", "--auth saml --assertion ann.xml", samlPath)
	call("", "--auth timestamp,sign"+keyFlags, "/wss/sign")
	call("", "--auth timestamp,sign,encrypt"+keyFlags, "/wss/sign-encrypt")
}

func sampleEnvelope(header string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">` + header +
		`<s:Body><e:echoString xmlns:e="` + namespace + `"><inputString>hello</inputString></e:echoString></s:Body></s:Envelope>`
}

// quote makes text one word for a POSIX shell.
func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }
