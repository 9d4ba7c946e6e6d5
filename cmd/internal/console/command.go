package console

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/soapauth/soapauth/cmd/internal/command"
)

// command returns shell lines that call the route with its first mechanism.
func (c *Console) command(origin string, route Route) string {
	if len(route.Mechanisms) == 0 || route.Needs != "" {
		return ""
	}
	const more = " \\\n  "
	auth, url, user := route.Mechanisms[0], command.Quote(origin+route.Path), command.Quote(cmp.Or(c.cfg.PublicUser, "NAME"))
	envelope := command.Quote(`<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>` + route.Sample + `</s:Body></s:Envelope>`)
	call := func(environment, flags string) string {
		return "echo " + envelope + " |\n  " + environment + "soapauth call --auth " + auth + " " + flags + " " + url
	}
	dir, download := c.cfg.KeyDir, ""
	if dir == "" {
		dir = "echo-keys"
		download = "curl -fsS --create-dirs -o '" + dir + "/#1' " + command.Quote(origin+"/keys/{server.pem,client.pem,client.key}") + "\n"
	}
	file := func(name string) string { return command.Quote(filepath.Join(dir, name)) }
	key := "--key " + file("client.key") + " --cert " + file("client.pem")
	// Without a public password, both commands ask for one.
	login, environment := user, ""
	if c.cfg.PublicPassword != "" {
		password := command.Quote(c.cfg.PublicPassword)
		login, environment = user+":"+password, "SOAPAUTH_PASSWORD="+password+" "
	}
	switch auth {
	case "none":
		return "curl -H 'Content-Type: text/xml' " + url + more + "-d " + envelope
	case "http-basic", "http-digest":
		return "curl --" + strings.TrimPrefix(auth, "http-") + " -u " + login + " " + url
	case "bearer":
		return `curl -H "Authorization: Bearer $TOKEN" ` + url
	case "saml":
		return download + "soapauth assert " + key + more + "--issuer " + samlIssuer + " --subject ann --audience " +
			command.Quote(c.cfg.Realm) + " > ann.xml\n" + call("", "--assertion ann.xml")
	case "timestamp,sign", "timestamp,sign,encrypt":
		return download + call("", key+more+"--peer-cert "+file("server.pem"))
	}
	return call(environment, "--user "+user)
}
