//go:build interop

package console_test

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/interop/harness"
)

var screenshots = flag.String("screenshots", "", "write pictures of the console to this `folder`")

const hostile = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><e:echoString xmlns:e="http://soapinterop.org/">` +
	`<inputString>x</inputString><img src="/planted" onerror="document.title='ran'"/><script>document.title='ran'</script>` +
	`<Password>hunter2</Password></e:echoString></s:Body></s:Envelope>`

func TestConsoleInChromium(t *testing.T) {
	url, browser := harness.Echo(t).URL, harness.Chromium(t)
	requests := chromedp.Events(browser, network.RequestWillBeSent)
	do := func(steps ...chromedp.Action[chromedp.Void]) {
		t.Helper()
		require.NoError(t, chromedp.Do(browser, steps...))
	}
	value := func(expression string) string {
		t.Helper()
		text, err := chromedp.Run(browser, chromedp.Evaluate[string]("String("+expression+")"))
		require.NoError(t, err)
		return text
	}
	// await waits for want in an element, and returns all of its text.
	await := func(id, want string) string {
		t.Helper()
		text := fmt.Sprintf("document.getElementById(%q).innerText", id)
		for !strings.Contains(value(text), want) && browser.Err() == nil {
			_, err := chromedp.Run(browser, chromedp.Evaluate[int]("new Promise(r => setTimeout(r, 50, 0))", chromedp.EvalAwaitPromise))
			require.NoError(t, err, "waiting for %q", want)
		}
		return value(text)
	}
	fill := func(id, text string) {
		value(fmt.Sprintf(`Object.assign(document.getElementById(%q), {value: %q}).dispatchEvent(new Event("change"))`, id, text))
	}
	look := func(name string) {
		for _, screen := range []struct {
			name, scheme  string
			width, height int64
		}{{"phone", "dark", 375, 1200}, {"desktop", "light", 1200, 760}} {
			do(chromedp.EmulateViewport(screen.width, screen.height))
			assert.Equal(t, "true", value("document.documentElement.scrollWidth <= innerWidth"), "%s fits a %s", name, screen.name)
			if *screenshots == "" {
				continue
			}
			value("scrollTo(0, 0)")
			_, err := chromedp.Call(browser, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: screen.scheme}},
			})
			require.NoError(t, err)
			picture, err := chromedp.Run(browser, chromedp.CaptureScreenshot())
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(filepath.Join(*screenshots, name+"-"+screen.name+".png"), picture, 0o600))
		}
	}

	do(chromedp.Navigate(url), chromedp.Click(`[aria-label="Command: /digest"]`))
	assert.Contains(t, await("route-list", "soapauth call --auth digest"), "/wss/sign-encrypt")
	look("routes")
	commands := value(`[...document.querySelectorAll(".command pre")].map(e => e.textContent).join("\n")`)

	do(chromedp.Click(`[aria-label="Try: /digest"]`), chromedp.WaitVisible("#version"))
	fill("version", "1.2")
	do(chromedp.Click("#send"))
	assert.Regexp(t, `(?s)allowed after 2 legs.*Challenged.*soap-envelope.*Auth>\*\*\*.*hello`, await("try-result", "echoStringResponse"))
	do(chromedp.SendKeys("#password", "x\r"))
	await("try-result", "refused after 2 legs")
	assert.Regexp(t, `(?s)password is probably wrong.*"admin:soapauth-echo:broccoli".*FAILED`, await("try-result", "Join secret:Nonce"))
	look("digest")
	fill("try-route", "/wss/sign")
	fill("flaw", "reindent")
	do(chromedp.Click("#send"))
	await("try-result", "Likely cause: the message was re-indented")
	await("count", "5")
	look("try")

	do(chromedp.Click(`a[href="#check"]`), chromedp.WaitVisible("#pasted"))
	fill("pasted", hostile)
	do(chromedp.Click("#judge"))
	assert.NotContains(t, await("check-result", "<script>document.title='ran'</script>"), "hunter2")

	response, err := http.Post(url+"/open", "text/xml", strings.NewReader(hostile))
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	await("count", "6")
	do(chromedp.Click(`a[href="#calls"]`), chromedp.Click("#call-list > :first-child summary"))
	assert.NotContains(t, await("call-list", `<img src="/planted"`), "hunter2")
	assert.Equal(t, "0,soapauth-echo console", value(`[document.querySelectorAll("main img, main script").length, document.title]`))
	look("calls")

	do(chromedp.Navigate(url + "/healthz"))
	for event, err := range requests {
		require.NoError(t, err)
		assert.Regexp(t, `^\Q`+url+`\E/(console/.*|healthz)?$`, event.Request.URL)
		if event.Request.URL == url+"/healthz" {
			break
		}
	}

	shell := exec.Command("bash", "-euo", "pipefail", "-c", commands)
	shell.Dir = t.TempDir()
	t.Setenv("PATH", filepath.Dir(harness.Binary(t, "soapauth"))+string(os.PathListSeparator)+os.Getenv("PATH"))
	output := harness.Output(t, shell)
	assert.Equal(t, 12, strings.Count(output, ">hello<"), "each SOAP route answers its command")
	assert.Equal(t, 2, strings.Count(output, `"name":"admin"`))
}
