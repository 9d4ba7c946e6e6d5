package cli

import (
	"bufio"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/cmd/internal/echo"
	"github.com/soapauth/soapauth/internal/test/testenv"
	"github.com/soapauth/soapauth/soap"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){
		"soapauth":      func() { os.Exit(command.Run(Command())) },
		"soapauth-echo": func() { os.Exit(command.Run(echo.Command())) },
	})
}

// TestScripts runs both commands. The scripts find the sample envelopes in
// $ENVELOPES, and have these commands of their own:
//
//	exits CODE PROGRAM ARG...  run a program, which must end with that code
//	start-echo ARG...          start the echo server, at $URL
//	stop-echo                  stop it, with its log on stderr
//	start-proxy ARG...         start the gateway, at $PROXY
//	hang-up-proxy TEXT         send it SIGHUP, and wait for TEXT in its log
//	stop-proxy                 stop it, with its log on stderr
//	start-odd                  start a server that misbehaves, at $ODD
//	certificate                write cert.pem and key.pem
//	test-keys                  write the files of keygen, and those of keyFiles
//	replace FROM TO OLD NEW    copy a file, with Go strings' escapes in OLD and NEW
//	sign-timestamp FROM TO     sign a Timestamp and nothing else
//	quoted FILE TEXT           write a file from a Go string's escapes
func TestScripts(t *testing.T) {
	envelopes := testenv.Root(t, "testdata", "envelopes")
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("ENVELOPES", envelopes)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[echoKey], env.Values[proxyKey] = &serverProcess{}, &serverProcess{}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "start-echo": startEcho, "stop-echo": stopServer(echoKey),
			"start-proxy": startProxy, "hang-up-proxy": hangUpProxy, "stop-proxy": stopServer(proxyKey),
			"start-odd": startOdd, "certificate": certificate, "quoted": quoted,
			"test-keys": testKeys, "replace": replace, "sign-timestamp": signTimestamp,
		},
	})
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	code, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d", code)
	}
}

type serverKey int

const (
	echoKey serverKey = iota
	proxyKey
)

type serverProcess struct {
	cmd *exec.Cmd
	log string // the file that has its stderr
}

func startServer(ts *testscript.TestScript, key serverKey, program string, args []string) (url string, lines *bufio.Scanner) {
	log, err := os.CreateTemp(ts.MkAbs("."), "log")
	ts.Check(err)
	defer log.Close()
	cmd := exec.Command(program, args...)
	*ts.Value(key).(*serverProcess) = serverProcess{cmd, log.Name()}
	cmd.Dir, cmd.Stderr = ts.MkAbs("."), log
	cmd.Env = append(os.Environ(), "GORACE="+ts.Getenv("GORACE"), "HTTP_PROXY="+ts.Getenv("HTTP_PROXY"))
	stdout, err := cmd.StdoutPipe()
	ts.Check(err)
	ts.Check(cmd.Start())
	ts.Defer(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	lines = bufio.NewScanner(stdout)
	lines.Scan()
	url, ok := strings.CutPrefix(lines.Text(), "listening on ")
	if !ok {
		ts.Fatalf("the first line is %q; the log has %s", lines.Text(), ts.ReadFile(log.Name()))
	}
	return url, lines
}

func startEcho(ts *testscript.TestScript, _ bool, args []string) {
	url, lines := startServer(ts, echoKey, "soapauth-echo", append([]string{"--listen", "127.0.0.1:0"}, args...))
	ts.Setenv("URL", url)
	ts.Setenv("ADDRESS", url[strings.LastIndexByte(url, '/')+1:])
	for !strings.HasSuffix(lines.Text(), "/wss/sign-encrypt'") && lines.Scan() {
		fmt.Fprintln(ts.Stdout(), lines.Text())
	}
}

func startProxy(ts *testscript.TestScript, _ bool, args []string) {
	url, _ := startServer(ts, proxyKey, "soapauth", append([]string{"proxy", "--listen", "127.0.0.1:0"}, args...))
	ts.Setenv("PROXY", url)
}

func hangUpProxy(ts *testscript.TestScript, _ bool, args []string) {
	p := ts.Value(proxyKey).(*serverProcess)
	ts.Check(p.cmd.Process.Signal(syscall.SIGHUP))
	for deadline := time.Now().Add(time.Minute); !strings.Contains(ts.ReadFile(p.log), args[0]); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("the log lacks %q: %s", args[0], ts.ReadFile(p.log))
		}
	}
}

func stopServer(key serverKey) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, _ bool, _ []string) {
		p := ts.Value(key).(*serverProcess)
		ts.Check(p.cmd.Process.Signal(syscall.SIGTERM))
		ts.Check(p.cmd.Wait())
		fmt.Fprint(ts.Stderr(), ts.ReadFile(p.log))
	}
}

func startOdd(ts *testscript.TestScript, _ bool, _ []string) {
	empty, err := soap.NewMessage(soap.V11)
	ts.Check(err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		switch r.URL.Path {
		case "/hang":
			<-r.Context().Done()
		case "/cut":
			w.Header().Set("Content-Type", "text/xml")
			w.Header().Set("Content-Length", "1000")
			_, _ = w.Write(empty.Bytes())
		case "/redirect":
			http.Redirect(w, r, "/trusting", http.StatusTemporaryRedirect)
		case "/unwell":
			_ = empty.WriteResponse(w, http.StatusServiceUnavailable)
		default:
			_ = empty.WriteResponse(w, http.StatusOK)
		}
	}))
	ts.Defer(server.Close)
	ts.Setenv("ODD", server.URL)
}

func certificate(ts *testscript.TestScript, _ bool, _ []string) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs("key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	ts.Check(os.WriteFile(ts.MkAbs("cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
}

func quoted(ts *testscript.TestScript, _ bool, args []string) {
	write(ts, args[0], []byte(unescape(ts, args[1])))
}

func replace(ts *testscript.TestScript, _ bool, args []string) {
	text, old := ts.ReadFile(args[0]), unescape(ts, args[2])
	if !strings.Contains(text, old) {
		ts.Fatalf("%s lacks %q", args[0], old)
	}
	write(ts, args[1], []byte(strings.ReplaceAll(text, old, unescape(ts, args[3]))))
}

func unescape(ts *testscript.TestScript, text string) string {
	text, err := strconv.Unquote(`"` + text + `"`)
	ts.Check(err)
	return text
}

func write(ts *testscript.TestScript, name string, data []byte) {
	ts.Check(os.WriteFile(ts.MkAbs(name), data, 0o600))
}
