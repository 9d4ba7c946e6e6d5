package config

import (
	"crypto"
	"net/http"

	"go.yaml.in/yaml/v3"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/internal/setup"
)

func httpSenders() map[string]func(value, http.RoundTripper) http.RoundTripper {
	return map[string]func(value, http.RoundTripper) http.RoundTripper{"http-basic": httpBasicClient, "http-digest": httpDigestClient, "bearer": bearerClient}
}

// takeHTTPCredentials puts those of send beneath the application's modules, and
// returns the rest of send. A name that the program registered stays its own.
func (a *appBuilder) takeHTTPCredentials(send value) (modules value) {
	var rest []*yaml.Node
	for _, item := range send.items() {
		name := item.node.Value
		if item.isMapping() && len(item.node.Content) == 2 {
			name = item.node.Content[0].Value
		}
		read := httpSenders()[name]
		switch {
		case read == nil || a.config.options.ClientModules[name] != nil:
			rest = append(rest, item.node)
			continue
		case a.app.sendsHTTP:
			item.faultf("there is one Authorization header; send only one of http-basic, http-digest and bearer")
		case item.isMapping():
			a.app.client.Base = read(item.at(item.node.Content[1], name), a.app.client.Base)
		default:
			read(item.blank(name), nil)
		}
		a.app.sendsHTTP = true
	}
	switch {
	case !a.app.sendsHTTP:
		return send
	case rest == nil:
		return value{}
	}
	return send.at(&yaml.Node{Kind: yaml.SequenceNode, Line: send.node.Line, Column: send.node.Column, Content: rest}, send.label)
}

func httpBasicClient(v value, base http.RoundTripper) http.RoundTripper {
	t := &clientctx.HTTPBasic{Base: base}
	v.decode(fields{"user": &t.User, "password": into(&t.Password, value.secret), "allow-cleartext": &t.AllowCleartext}, "user", "password")
	return t
}

func httpDigestClient(v value, base http.RoundTripper) http.RoundTripper {
	t := &clientctx.HTTPDigest{Base: base}
	v.decode(fields{
		"user": &t.User, "password": into(&t.Password, value.secret), "allow-cleartext": &t.AllowCleartext,
		"algorithms": intoList(&t.Algorithms, httpDigestHash), "mutual": &t.Mutual,
	}, "user", "password")
	return t
}

func httpDigestHash(v value) crypto.Hash {
	return among("algorithm", map[string]crypto.Hash{"md5": crypto.MD5, "sha256": crypto.SHA256})(v)
}

func bearerClient(v value, base http.RoundTripper) http.RoundTripper {
	t := &clientctx.HTTPBearer{Base: base}
	sound := v.r.watch()
	v.decode(fields{"token": into(&t.Token, value.secret), "allow-cleartext": &t.AllowCleartext, "token-file": func(v value) {
		var err error
		t.GetToken, err = setup.LoadToken(v.path())
		v.check(err)
	}})
	if sound() && (t.Token == "") == (t.GetToken == nil) {
		v.faultf("%s needs the key \"token\", or else \"token-file\"", v.label)
	}
	return t
}
