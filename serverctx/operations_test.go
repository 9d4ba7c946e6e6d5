package serverctx_test

import (
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss"
)

const admin = "<a>admin</a>"

func operations(r *rig) []serverctx.Operation {
	return []serverctx.Operation{
		{Name: qname("open"), Action: "urn:t/open", Rule: serverctx.Open()},
		{Name: qname("echo"), Action: "urn:t/echo"},
		{Name: qname("purge"), Action: "urn:t/wipe", Rule: serverctx.Roles("admin")},
		{Name: qname("never"), Action: "urn:t/never", Rule: serverctx.Denied()},
		{Name: qname("strong"), Action: "urn:t/strong", Modules: modules{r.module("b")}},
	}
}

func TestRulesCoverEveryBodyChild(t *testing.T) {
	for _, c := range []struct {
		header, body string
		cause        error
	}{
		{"", "<open/>", nil}, {"<a>wrong</a>", "<open/>", wsauth.ErrInvalidCredentials},
		{alice, "<echo/>", nil}, {"", "<echo/>", wsauth.ErrNoCredentials},
		{admin, "<purge/>", nil}, {alice, "<purge/>", wsauth.ErrForbidden}, {admin, "<never/>", wsauth.ErrForbidden},
		{"<b>bob</b>", "<strong/>", nil}, {alice, "<strong/>", wsauth.ErrNoCredentials},
		{alice, "<other/>", serverctx.ErrUnknownOperation}, {alice, "", serverctx.ErrUnknownOperation},
		{alice, "<open/><echo/>", nil}, {"", "<open/><echo/>", wsauth.ErrNoCredentials},
		{alice, "<echo/><echo/><purge/>", wsauth.ErrForbidden}, {alice, "<echo/><strong/>", wsauth.ErrForbidden},
	} {
		t.Run(c.header+c.body, func(t *testing.T) {
			r := &rig{}
			r.protect(t, serverctx.Config{Operations: operations(r)}, r.module("a"))
			w := r.call(c.header, c.body)
			r.verdict(t, c.cause)
			if errors.Is(c.cause, wsauth.ErrForbidden) {
				assert.Regexp(t, "secured-a.*Access denied", w.Body.String())
			}
		})
	}
}

func TestLookalikeNamesDoNotGetTheDefaultRule(t *testing.T) {
	r := &rig{}
	r.protect(t, serverctx.Config{Operations: operations(r), Default: serverctx.Open()}, r.module("a"))
	for _, body := range []string{"<PURGE/>", `<purge xmlns=""/>`, `<purge xmlns="urn:other"/>`, encrypted} {
		r.call(alice, body)
		r.verdict(t, serverctx.ErrUnknownOperation)
	}
	r.call("", "<other/>")
	r.verdict(t, nil)
}

func TestProviderOperationsAreGuarded(t *testing.T) {
	r := &rig{}
	r.protect(t, serverctx.Config{Provider: &serverctx.Provider{
		Default:    serverctx.ContextConfig{Modules: modules{r.module("a")}},
		Operations: map[soap.QName]serverctx.ContextConfig{qname("strong"): {Modules: modules{r.module("b")}}},
	}})
	r.call(alice, "<echo/>", "SOAPAction", "urn:t/echo")
	r.verdict(t, nil)
	r.call(alice, "<echo/>", "SOAPAction", "urn:t/strong")
	r.verdict(t, serverctx.ErrActionMismatch)
	r.call(alice, "<Strong/>")
	r.verdict(t, serverctx.ErrUnknownOperation)
}

func wsa(action string) string {
	return `<Action xmlns="http://www.w3.org/2005/08/addressing">` + action + `</Action>`
}

func TestActionMustBelongToTheBody(t *testing.T) {
	mismatch := serverctx.ErrActionMismatch
	undeclared := func(c *serverctx.Config) { c.Operations[1].Action = "" }
	shared := func(c *serverctx.Config) { c.Operations[1].Action = "urn:t/wipe" }
	lenient := func(c *serverctx.Config) { c.AllowUnknownActions = true }
	declared := func(*serverctx.Config) {}
	for name, c := range map[string]struct {
		edit         func(*serverctx.Config)
		body, action string
		cause        error
	}{
		"none":                     {declared, "<echo/>", "", nil},
		"own":                      {declared, "<echo/>", "urn:t/echo", nil},
		"shared":                   {shared, "<echo/>", "urn:t/wipe", nil},
		"another's":                {lenient, "<echo/>", "urn:t/wipe", mismatch},
		"another's name":           {lenient, "<echo/>", "urn:x#PurgeRequest", mismatch},
		"another's in other case":  {declared, "<other/>", "urn:t/WIPE", mismatch},
		"another's with a slash":   {declared, "", "urn:t/wipe/", mismatch},
		"unknown":                  {declared, "<echo/>", "urn:t/what", mismatch},
		"unknown allowed":          {lenient, "<echo/>", "urn:t/what", nil},
		"by custom":                {undeclared, "<echo/>", "urn:x/echoRequest", nil},
		"unlisted, all declared":   {declared, "<other/>", "urn:t/what", nil},
		"unlisted, some not known": {undeclared, "<other/>", "urn:t/what", mismatch},
	} {
		t.Run(name, func(t *testing.T) {
			r := &rig{}
			cfg := serverctx.Config{Operations: operations(r), Default: serverctx.Open()}
			c.edit(&cfg)
			r.protect(t, cfg, r.module("a"))
			r.call(alice, c.body, "SOAPAction", `"`+c.action+`"`)
			r.verdict(t, c.cause)
			r.call(alice+wsa(c.action), c.body)
			r.verdict(t, c.cause)
			v12 := strings.Replace(envelope(alice, c.body), soap.V11.Namespace(), soap.V12.Namespace(), 1)
			r.send(http.MethodPost, "/", v12, "Content-Type", `application/soap+xml; action="`+c.action+`"`)
			r.verdict(t, c.cause)
		})
	}
}

func TestAddressingActionMustAgree(t *testing.T) {
	r := &rig{}
	r.protect(t, serverctx.Config{Operations: operations(r)}, r.module("a"))
	for _, header := range []string{wsa("urn:t/wipe"), wsa("urn:t/echo") + wsa("urn:t/wipe"), wsa("urn:t/echo<x/>"), wsa("urn:t/ec<!---->ho"), wsa("urn:t/ec<![CDATA[ho]]>")} {
		r.call(alice+header, "<echo/>", "SOAPAction", "urn:t/echo")
		r.verdict(t, serverctx.ErrActionMismatch)
	}
}

const encrypted = `<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"/>`

func TestSwappedBodyIsAuthorizedAnew(t *testing.T) {
	for _, c := range []struct {
		arrives, becomes string
		cause            error
	}{
		{encrypted, "<echo/>", nil}, {encrypted, "<open/>", nil},
		{encrypted, "<purge/>", wsauth.ErrForbidden}, {encrypted, "<strong/>", wsauth.ErrForbidden},
		{"<open/>", "<echo/>", wsauth.ErrForbidden}, {"<echo/>", "<strong/>", wsauth.ErrForbidden},
	} {
		r := &rig{}
		r.protect(t, serverctx.Config{Operations: operations(r)}, r.module("a"), fake{name: "x", rig: r,
			validate: func(info *wsauth.MessageInfo, _ *wsauth.Subject) (wsauth.Status, error) {
				return wsauth.Success, info.Request.SetBytes([]byte(envelope("", c.becomes)))
			}})
		r.call(alice, c.arrives)
		r.verdict(t, c.cause)
	}
}

func TestLeftoverCredentialsNeverReachTheService(t *testing.T) {
	r := &rig{}
	r.protect(t, serverctx.Config{Operations: operations(r)}, r.module("a"))
	const kept = `<trace/><a s:actor="urn:elsewhere"/>`
	r.call(alice+strings.Repeat(admin, 20)+"<b>unchecked</b>"+kept, "<echo/>")
	assert.Equal(t, envelope(kept, "<echo/>"), r.received)
}

func TestMustUnderstand(t *testing.T) {
	r := &rig{}
	r.protect(t, serverctx.Config{CheckMustUnderstand: true, Understood: []soap.QName{qname("known")}}, r.module("a"))
	r.call(`<a s:mustUnderstand="1">alice</a><known s:mustUnderstand="1"/><x s:mustUnderstand="1" s:actor="urn:other"/>`, "<echo/>")
	r.verdict(t, nil)
	assert.Regexp(t, "secured-a.*:MustUnderstand", r.call(alice+`<x s:mustUnderstand="1"/>`, "<echo/>").Body.String())
	r.verdict(t, serverctx.ErrNotUnderstood)
}

func TestWithoutOperationsTheStartSaysThatTheActionIsUnchecked(t *testing.T) {
	logged := func(operations ...serverctx.Operation) string {
		var log strings.Builder
		_, err := serverctx.Protect(http.NotFoundHandler(), serverctx.Config{Operations: operations, Logger: slog.New(slog.NewTextHandler(&log, nil))},
			&wss.Server{Require: wss.Require{Actions: []wss.Action{wss.Timestamp}}})
		require.NoError(t, err)
		return log.String()
	}
	assert.Contains(t, logged(), "SOAPAction is not checked")
	assert.Empty(t, logged(serverctx.Operation{Name: soap.QName{Local: "pay"}}))
}
