package httpchallenge

import (
	"crypto"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/wsauth"
)

func TestPublishedDigests(t *testing.T) {
	rfc7616 := Digest{
		User: "Mufasa", Realm: "http-auth@example.org", URI: "/dir/index.html", Count: FormatCount(1),
		Nonce: "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", ClientNonce: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ",
	}
	for hash, want := range map[crypto.Hash]string{ // section 3.9.1
		crypto.MD5:    "8ca523f5e9506fed4657c9700eebdbec",
		crypto.SHA256: "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
	} {
		rfc7616.Hash = hash
		assert.Equal(t, want, rfc7616.Response(rfc7616.Secret("Circle of Life"), "GET"))
	}
	rfc2617 := Digest{ // section 3.5
		Hash: crypto.MD5, User: "Mufasa", Realm: "testrealm@host.com", URI: "/dir/index.html", Count: "00000001",
		Nonce: "dcd98b7102dd2f0e8b11d0f600bfb0c093", ClientNonce: "0a4f113b",
	}
	assert.Equal(t, "6629fae49393a05397450978507c4ef1", rfc2617.Response(rfc2617.Secret("Circle Of Life"), "GET"))
}

func TestExtendedUserName(t *testing.T) {
	const name, encoded = "J\u00e4s\u00f8n Doe", "UTF-8''J%C3%A4s%C3%B8n%20Doe" // RFC 7616, section 3.9.2
	decoded, err := decodeExtended(encoded)
	require.NoError(t, err)
	assert.Equal(t, name, decoded)
	d := Digest{Hash: crypto.SHA256, User: name}
	assert.Contains(t, d.Authorization(Params{"charset": "UTF-8"}, "0"), "username*="+encoded+",")
	assert.Contains(t, d.Authorization(nil, "0"), `username="`+name+`",`)
}

func TestParseChallenges(t *testing.T) {
	for field, want := range map[string][]Item{
		// RFC 7235, section 4.1
		`Newauth realm="apps", type=1, title="Login to \"apps\"", Basic realm="simple"`: {
			{Scheme: "newauth", Params: Params{"realm": "apps", "type": "1", "title": `Login to "apps"`}},
			{Scheme: "basic", Params: Params{"realm": "simple"}},
		},
		`, Negotiate a/b==,NTLM ,, DIGEST Realm = "a, Basic b=c" ,x=""`: {
			{Scheme: "negotiate", Token68: "a/b=="},
			{Scheme: "ntlm", Params: Params{}},
			{Scheme: "digest", Params: Params{"realm": "a, Basic b=c", "x": ""}},
		},
		``: nil,
	} {
		got, err := ParseChallenges(field)
		require.NoError(t, err, field)
		assert.Equal(t, want, got)
	}
}

func TestMalformedFields(t *testing.T) {
	for field, cause := range map[string]string{
		``:                                      "exactly one",
		`Basic secret, Basic secret`:            "exactly one",
		`a=secret`:                              "no scheme",
		`Basic secret, a=b`:                     "no scheme",
		`Basic"secret"`:                         "no scheme",
		`Basic secret secret`:                   "without a value",
		`Digest a=secret, b=`:                   "without a value",
		`Digest a=secret b=c`:                   "comma",
		`Digest a=secret, A=c`:                  "repeated",
		`Digest a="secret`:                      "unclosed",
		`Digest a="secret\`:                     "unclosed",
		"Digest a=\"secret\r\n\"":               "control",
		"Digest a=\"secret\\\n\"":               "control",
		"Basic " + strings.Repeat("a", 1<<14+1): "too long",
	} {
		_, err := ParseCredentials(field)
		require.ErrorIs(t, err, wsauth.ErrMalformed, field)
		require.ErrorContains(t, err, cause, field)
		assert.NotContains(t, err.Error(), "secret")
	}
}

const credentials = `Digest username="u", realm="r", uri="/", algorithm=MD5, nonce="n", nc=00000001, cnonce="c", qop=auth, response="0"`

func read(field string) (Digest, error) {
	item, err := ParseCredentials(field)
	if err != nil {
		return Digest{}, err
	}
	return ReadDigest(item.Params)
}

func TestMalformedDigests(t *testing.T) {
	_, err := read(credentials)
	require.NoError(t, err)
	for _, c := range [][3]string{
		{`qop=auth`, `qop=auth-int`, "qop"},
		{`qop=auth`, ``, "qop"},
		{`cnonce="c"`, ``, "cnonce is missing"},
		{`00000001`, `00000000`, "nc is not"},
		{`00000001`, `1`, "nc is not"},
		{`00000001`, `+0000001`, "nc is not"},
		{`MD5`, `MD5-sess`, "algorithm"},
		{`MD5`, `MD5, userhash=true`, "userhash"},
		{`"u"`, `""`, "user name"},
		{`"u"`, `"u", username*=UTF-8''u`, "both"},
		{`username="u"`, `username*=ISO-8859-1''u`, "percent-encoded"},
		{`username="u"`, `username*=UTF-8''%zz`, "percent-encoded"},
		{`username="u"`, `username*=UTF-8''a%0Ab`, "user name"},
		{`username="u"`, `username*=UTF-8''%FF`, "user name"},
	} {
		_, err := read(strings.Replace(credentials, c[0], c[1], 1))
		require.ErrorIs(t, err, wsauth.ErrMalformed, c[1])
		require.ErrorContains(t, err, c[2])
	}
}

func FuzzParse(f *testing.F) {
	f.Add(credentials)
	f.Add(strings.Replace(credentials, `username="u"`, `username*=utf-8'de'%C3%A4%22`, 1))
	f.Add(`Negotiate YQ==, Basic realm="a\"b"`)
	f.Fuzz(func(t *testing.T, field string) {
		items, _ := ParseChallenges(field)
		for _, item := range items {
			for name, value := range item.Params {
				again, err := ParseInfo(name + "=" + Quote(value))
				if len(field) < maxLength/4 {
					require.NoError(t, err)
					require.Equal(t, Params{name: value}, again)
				}
			}
		}
		if d, err := read(field); err == nil && len(field) < maxLength/4 {
			again, err := read(d.Authorization(Params{"charset": "UTF-8"}, "0"))
			require.NoError(t, err)
			require.Equal(t, d, again)
		}
	})
}
