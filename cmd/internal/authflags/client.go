package authflags

import (
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/contract"
	_ "github.com/soapauth/soapauth/config" // It is the builder behind setup.Build.
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/internal/xml/elements"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
)

const tokenVariable = "SOAPAUTH_TOKEN"

var (
	headerFlags = []string{"--sign-header", "--encrypt-header"}
	headerName  = regexp.MustCompile(`^\{.*\}`)
)

// DescribeSender describes the module for a message that is only written out.
// Nothing comes back, so naming a weak algorithm is consent enough to use it.
func (f *Flags) DescribeSender(send *List) (setup.Map, error) {
	if err := send.checkFilled(); err != nil {
		return nil, err
	}
	if err := f.checkSend(send); err != nil {
		return nil, err
	}
	f.hasNoResponse = true
	d := f.wssClient(send, nil)
	weak := slices.DeleteFunc(weakAlgorithms(true), func(name string) bool { return name == "rsa1024" && !f.legacy })
	addToHeader(send, d)
	d.Settings["allow"] = setup.From(weak, "--legacy")
	return f.finishClient(send, d, nil)
}

// DescribeClient describes the modules that secure a request and check its
// response. It reads no file, and names the flags that have no effect.
func (f *Flags) DescribeClient(send *List) (setup.Map, error) {
	if err := f.checkClient(send); err != nil {
		return nil, err
	}
	d := f.wssClient(send, f.demands(send))
	addToHeader(send, d)
	return f.finishClient(send, d, nil)
}

func (f *Flags) finishClient(send *List, d draft, wsdl any) (setup.Map, error) {
	if err := f.settle(d); err != nil {
		return nil, err
	}
	f.Needs(f.user != "" && len(send.withPassword()) > 0, "--user, and a mechanism with a password in "+send.flag, "--password-file")
	for _, key := range []string{"signed", "encrypted", "endorsed"} {
		f.protected = append(f.protected, d.Settings.Words("request", key)...)
	}
	f.Explain = f.Explain || strings.EqualFold(strings.Join(d.Settings.Words("explain"), ""), "true")
	description := setup.Map{"send": f.senders(send, d), "wsdl": wsdl}
	return description, f.report(headerFlags...)
}

// BuildClient returns the modules of a description, and base with its HTTP credentials.
func (f *Flags) BuildClient(description setup.Map, base http.RoundTripper) ([]wsauth.ClientAuthModule, http.RoundTripper, error) {
	d, err := f.Render(description)
	if err != nil {
		return nil, nil, err
	}
	modules, transport, err := setup.Build.Client(d, base)
	if err != nil {
		return nil, nil, command.Usagef("%w", err)
	}
	return modules, transport, nil
}

// ForWSDL returns the transport that fetches a WSDL. It has the HTTP credentials of
// send only if the WSDL is at the origin of the service, for which they are meant.
func (f *Flags) ForWSDL(send *List, wsdl string, service *url.URL, network http.RoundTripper) (http.RoundTripper, error) {
	location, err := url.Parse(wsdl)
	if isOwn := err == nil && service != nil && contract.SameOrigin(location, service); !isOwn {
		return network, nil
	}
	if !send.Has(httpBasic, httpDigest, bearerAuth) {
		return withUserOf(service, network), nil
	}
	if err := f.checkSend(send); err != nil {
		return nil, err
	}
	description := setup.Map{"send": setup.From(f.passwordSenders(send, httpBasic, httpDigest, bearerAuth), send.flag)}
	_, transport, err := f.BuildClient(description, network)
	return transport, err
}

// withUserOf sends the credentials that a URL holds. The command has checked that they may travel.
func withUserOf(service *url.URL, network http.RoundTripper) http.RoundTripper {
	if service.User == nil {
		return network
	}
	password, _ := service.User.Password()
	return &clientctx.HTTPBasic{Base: network, User: service.User.Username(), Password: password, AllowCleartext: true}
}

// ClientProvider applies modules under policies with no targets, because a
// list such as "timestamp" need not authenticate the sender.
func ClientProvider(modules []wsauth.ClientAuthModule) wsauth.AuthConfigProvider {
	policy := &wsauth.MessagePolicy{}
	return &clientctx.Provider{Default: clientctx.ContextConfig{Modules: modules, RequestPolicy: policy, ResponsePolicy: policy}}
}

func (f *Flags) checkSend(send *List) error {
	users := append(send.withPassword(), send.among(usernameOnly)...)
	userIsSet := f.isSet("user") && len(users) == len(send.among(usernameText, usernameDigest, usernameOnly))
	switch {
	case len(users) > 0 && f.user == "" && !userIsSet:
		return command.Usagef("%s %s needs --user", send.flag, users[0])
	case len(users) == 0 && f.user != "":
		return command.Usagef("--user has no effect without a mechanism with a password in %s", send.flag)
	case send.Has(samlAuth) != (f.assertionFile != "" || f.isSet("assertion")):
		return command.Usagef("%s saml and --assertion FILE go together", send.flag)
	case send.Has(sign) && !f.hasKey():
		return command.Usagef("%s sign needs %s", send.flag, keyFlags)
	case send.Has(endorse) && !f.hasKey() && !f.isSet("endorsing-key"):
		return command.Usagef("%s endorse needs %s", send.flag, keyFlags)
	case send.Has(encrypt) && f.peerFile == "" && !f.isSet("recipient"):
		return command.Usagef("%s encrypt needs --peer-cert, the certificate of the recipient", send.flag)
	}
	return f.checkFiles()
}

func (f *Flags) checkClient(send *List) error {
	if err := send.check(); err != nil {
		return err
	}
	if err := f.response.check(); err != nil {
		return err
	}
	if err := f.checkSend(send); err != nil {
		return err
	}
	demands := f.demands(send)
	unchecked := len(demands) == 0 && f.response.Empty()
	switch {
	case f.mutual && !send.Has(digestAuth, httpDigest):
		return command.Usagef("--mutual needs %s digest or http-digest", send.flag)
	case f.tokenFile != "" && !send.Has(bearerAuth):
		return command.Usagef("--token-file needs %s bearer", send.flag)
	case f.realm != "" && !send.Has(digestAuth, tr064Auth):
		return command.Usagef("--realm needs %s digest or tr064", send.flag)
	case slices.Contains(demands, sign) && !f.hasTrust():
		return command.Usagef("--response-auth sign needs --trust or --peer-cert")
	case slices.Contains(demands, encrypt) && !f.hasKey() && !f.isSet("decryption-key"):
		return command.Usagef("an encrypted response needs %s; if the response is plain, say so with --response-auth", keyFlags)
	case unchecked && f.hasTrust():
		return command.Usagef("--trust and --peer-cert need WS-Security in %s or --response-auth; for HTTPS, use --cacert", send.flag)
	case unchecked && send.Has(sign, endorse):
		command.Notef(f.cmd, "the response is not checked: give --trust or --peer-cert, or accept that with --response-auth none")
	}
	return nil
}

// senders returns an application's send: the list's mechanisms, with d as their WS-Security.
func (f *Flags) senders(send *List, d draft) setup.Given {
	modules := f.passwordSenders(send, basicAuth, digestAuth, tr064Auth, httpBasic, httpDigest, bearerAuth)
	if d.isLive() {
		modules = append(modules, d.module())
	}
	return setup.From(modules, send.flag)
}

// passwordSenders describes those of names that send lists.
func (f *Flags) passwordSenders(send *List, names ...string) (modules []any) {
	cleartext := setup.From(f.allowCleartext, "--allow-cleartext")
	for _, name := range send.among(names...) {
		settings := setup.Map{"user": f.user, "password": setup.Lazy(f.password)}
		switch name {
		case digestAuth, tr064Auth:
			settings["realm"], settings["mutual"] = f.realm, f.mutual && name == digestAuth
		case httpDigest:
			settings["allow-cleartext"], settings["mutual"] = cleartext, f.mutual && !send.Has(digestAuth)
		case bearerAuth:
			settings = setup.Map{"allow-cleartext": cleartext, "token-file": setup.From(f.tokenFile, "--token-file")}
			if f.tokenFile == "" {
				settings["token"] = setup.Lazy(f.token)
			}
		default:
			settings["allow-cleartext"] = cleartext
		}
		modules = append(modules, f.use(setup.Map{name: settings}))
	}
	return modules
}

func (f *Flags) token() (setup.Given, error) {
	token := strings.TrimSpace(os.Getenv(tokenVariable))
	if token == "" && !f.printsConfig {
		return setup.Given{}, command.Usagef("bearer needs a token; use --token-file or set %s", tokenVariable)
	}
	return f.secret(token, "", tokenVariable), nil
}

func (f *Flags) wssClient(send *List, demands []string) draft {
	request := f.sending(setup.From(send.among(setup.Actions...), send.flag))
	settings := setup.Map{
		"request": request, "response": setup.Map{"actions": setup.From(demands, "--response-auth")},
		"key": f.key(), "allow": Allow(f.legacy), "assertion": setup.From(f.assertionFile, "--assertion"),
		"allow-cleartext": setup.From(f.allowCleartext, "--allow-cleartext"),
		"clock-offset":    setup.From(f.clockOffset, "--clock-offset"),
		"explain":         setup.From(f.Explain, "--explain"),
	}
	if send.Has(usernameText, usernameDigest) {
		settings["user"], settings["password"] = setup.From(f.user, "--user"), setup.From(setup.Lazy(f.password), "--password-file")
	}
	if send.Has(usernameOnly) {
		settings["user"] = setup.From(f.user, "--user")
	}
	f.putTrust(settings, slices.Contains(demands, sign), "sign in --response-auth")
	return draft{setup.Module{Side: setup.Client, Settings: settings}, setup.WSS, send.flag, "--response-auth"}
}

// sending describes a request or an answer that actions secure.
func (f *Flags) sending(actions any) setup.Map {
	message := setup.Map{"actions": actions, "recipient": f.peer()}
	for _, o := range setup.Send {
		if value := f.algorithms[o.Flag]; value != nil {
			message[o.Name()] = setup.From(*value, "--"+o.Flag)
		}
	}
	// Encryption alone would not keep a header from being changed.
	if headers := slices.Concat(f.signHeaders, f.encryptHeaders); len(headers) > 0 {
		message["signed"] = setup.From(slices.Concat(signedByDefault, headers), "--sign-header")
	}
	if len(f.encryptHeaders) > 0 {
		message["encrypted"] = setup.From(slices.Concat([]string{"body"}, f.encryptHeaders), "--encrypt-header")
	}
	return message
}

// CheckHeaders refuses a message that lacks a header entry or an element that a description
// names. The module would pass over it, and a slip of the pen would go unprotected.
func (f *Flags) CheckHeaders(message *soap.Message) error {
	present := map[string]bool{}
	for _, header := range message.Headers() {
		name := header.Name()
		present["{"+name.Space+"}"+name.Local], present["{"+name.Space+"}"] = true, true
	}
	for _, part := range f.protected {
		if headerName.MatchString(part) && !present[part] {
			return command.Usagef("the envelope has no header entry %s to sign or encrypt", part)
		}
		if path, err := elements.Parse(part); err == nil && !path.NamesAny((*envelope.Message)(message)) {
			return command.Usagef("the envelope has no element %s to sign or encrypt", part)
		}
	}
	return nil
}
