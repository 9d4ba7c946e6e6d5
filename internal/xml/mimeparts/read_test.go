package mimeparts

import (
	"bytes"
	"io"
	"io/fs"
	"mime"
	"mime/multipart"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/soapauth/soapauth/internal/test/testenv"
)

func roomy() Limits { return Limits{Root: 1 << 20, Parts: 10, PartsSize: 1 << 20, SpoolAfter: 1 << 20} }

// join writes | as CRLF.
func join(parts ...string) string {
	return strings.ReplaceAll("--b|"+strings.Join(parts, "|--b|")+"|--b--|", "|", "\r\n")
}

func read(body, start string, l Limits) (*Package, []byte, error) {
	return Read(strings.NewReader(body), MediaType{Boundary: "b", Start: start}, l)
}

func content(t require.TestingT, r io.Reader) string {
	data, err := io.ReadAll(r)
	require.NoError(t, err)
	return string(data)
}

// checkFrame has mime/multipart read what we would send.
func checkFrame(t require.TestingT, p *Package, root []byte) {
	f := p.Frame("text/xml", [][]byte{root[:len(root)/2], nil, root[len(root)/2:]})
	sent := content(t, f.Open())
	require.EqualValues(t, f.Length, len(sent))
	_, params, err := mime.ParseMediaType(f.ContentType)
	require.NoError(t, err)
	r := multipart.NewReader(strings.NewReader(sent), params["boundary"])
	first, err := r.NextRawPart()
	require.NoError(t, err)
	require.Equal(t, params["start"], first.Header.Get("Content-Id"))
	require.Equal(t, string(root), content(t, first))
	for _, want := range p.Parts {
		got, err := r.NextRawPart()
		require.NoError(t, err)
		require.Len(t, got.Header, len(want.Header))
		require.Contains(t, sent, string(want.rawHeader))
		require.Equal(t, content(t, want.Open()), content(t, got))
	}
	_, err = r.NextRawPart()
	require.Equal(t, io.EOF, err)
}

func TestReadAccepts(t *testing.T) {
	for name, c := range map[string]struct{ body, start, attachment string }{
		"root first":          {join("|root", "|data"), "", "data"},
		"root by start":       {join("Content-ID: <a>||data", "Content-ID: <r>||root"), "<r>", "data"},
		"no brackets":         {join("|data", "content-id: r||root"), "<r>", "data"},
		"folded header":       {join("|data", "Content-ID:|\t<r>||root"), "r", "data"},
		"odd root ID":         {join(`Content-ID: <r";x>||root`, "|data"), "", "data"},
		"base64 root":         {join("Content-Transfer-Encoding: BASE64||cm9v|dA==", "|data"), "", "data"},
		"quoted-printable":    {join("Content-Transfer-Encoding: quoted-printable||r=6Fot", "Content-Transfer-Encoding: quoted-printable||=41"), "", "=41"},
		"bare LF keeps CR":    {"--b\n\nroot\n--b\n\ndata\r\n--b--", "", "data\r"},
		"filler and padding":  {"pre\r\n--b \t\r\n\r\nroot\r\n--b\r\n\r\ndata\r\n--b-- \r\npost", "", "data"},
		"longer boundary":     {join("|root", "|a|--bb|--b--c"), "", "a\r\n--bb\r\n--b--c"},
		"part with no body":   {join("|root", "A: b|"), "", ""},
		"part with empty one": {join("|root", "A: b||"), "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			p, root, err := read(c.body, c.start, roomy())
			require.NoError(t, err)
			assert.Equal(t, "root", string(root))
			require.Len(t, p.Parts, 1)
			assert.Equal(t, c.attachment, content(t, p.Parts[0].Open()))
			checkFrame(t, p, root)
		})
	}
}

func TestReadRefuses(t *testing.T) {
	long := strings.Repeat("x", 70<<10)
	for _, c := range []struct {
		body, start string
		kind        error
		cause       string
	}{
		{join("Content-ID: <a>||", "Content-ID: a||"), "", ErrMalformed, "two parts"},
		{join("Content-ID: <a@b>||", "Content-ID: <cid:A%40b>||"), "", ErrMalformed, "two parts"},
		{join("|"), "<b>", ErrMalformed, "no root"},
		{"--b--", "", ErrMalformed, "no root"},
		{join("Content-ID: <a>|Content-Id: <b>||"), "", ErrMalformed, "repeats Content-Id"},
		{join("Content-ID : <a>||"), "", ErrMalformed, "no header field"},
		{join(" A: b||"), "", ErrMalformed, "no header field"},
		{join("A: b| |C: d||"), "", ErrMalformed, "line of blanks"},
		{join("A: b\rContent-ID: <a>||"), "", ErrMalformed, "control character"},
		{join("Content-Transfer-Encoding: rot13||"), "", ErrMalformed, "rot13"},
		{join("Content-Transfer-Encoding: base64||!!!!"), "", ErrMalformed, "decoding the root"},
		{join("A: " + long + "||"), "", ErrLimit, "header is longer"},
		{join(strings.Repeat("A: b|", 65) + "|"), "", ErrLimit, "64 fields"},
		{join("|", "|", "|", "|"), "", ErrLimit, "3 parts"},
		{join("|12345"), "", ErrTooLarge, "(Envelope)"},
		{join("|", "|123", "|1234"), "", ErrTooLarge, "(PartsSize)"},
		{long + "\r\n" + join("|"), "", ErrTooLarge, "preamble"},
		{join("|") + long, "", ErrTooLarge, "epilogue"},
	} {
		_, _, err := read(c.body, c.start, Limits{Root: 4, Parts: 3, PartsSize: 10})
		assert.ErrorIs(t, err, c.kind, c.cause)
		assert.ErrorContains(t, err, c.cause)
	}
	whole := join("|1234", "|123", "|123")
	p, _, err := read(whole, "", Limits{Root: 4, Parts: 3, PartsSize: 10})
	require.NoError(t, err, "exactly at the limits")
	require.NoError(t, p.Close())
	for n := range len(whole) - 2 {
		_, _, err := read(whole[:n], "", roomy())
		assert.ErrorIs(t, err, errTruncated, n)
	}
	_, _, err = Read(strings.NewReader(whole), MediaType{}, roomy())
	assert.ErrorContains(t, err, "boundary parameter")
	_, _, err = Read(io.MultiReader(strings.NewReader(whole), iotest.ErrReader(io.ErrClosedPipe)), MediaType{Boundary: "b"}, roomy())
	assert.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestContentSurvivesAnyChunking(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		noise := rapid.SliceOf(rapid.SampledFrom([]string{"\r", "\n", "-", "\r\n--bx", "\n--b-x", "\x00", "x--b"}))
		data := strings.Repeat("x", rapid.IntRange(0, 400).Draw(t, "length")) + strings.Join(noise.Draw(t, "noise"), "")
		eol := rapid.SampledFrom([]string{"\n", "\r\n"}).Draw(t, "eol")
		body := strings.NewReplacer("|", eol, "D", data).Replace("--b||D|--b||D|--b--")
		p, root, err := Read(iotest.OneByteReader(strings.NewReader(body)), MediaType{Boundary: "b"}, roomy())
		require.NoError(t, err)
		require.Equal(t, data, string(root))
		require.Equal(t, data, content(t, p.Parts[0].Open()))
	})
}

func TestFindDecodeAndDrop(t *testing.T) {
	p, root, err := read(join("Content-ID: <r>|Content-Location: /base||root",
		"Content-ID: <a@b>|Content-Transfer-Encoding: base64||aGk=", "Content-ID: <c%40d>||", "|"), "", roomy())
	require.NoError(t, err)
	for url, want := range map[string]*Part{
		"cid:a@b": p.Parts[0], "CID:a%40b": p.Parts[0], "cid:c%40d": p.Parts[1],
		"cid:A@b": nil, "a@b": nil, "http:a@b": nil, "cid:r": nil, "cid:": nil,
	} {
		assert.Same(t, want, p.Find(url), url)
	}
	decoded, err := p.Parts[0].Decoded()
	require.NoError(t, err)
	assert.Equal(t, "hi", content(t, decoded))

	rest := p.Without(p.Parts[0])
	assert.Nil(t, rest.Find("cid:a@b"))
	assert.NotNil(t, p.Find("cid:a@b"))
	assert.Equal(t, p.Parts[1:], rest.Parts)
	checkFrame(t, rest, root)
	assert.Contains(t, content(t, rest.Frame("text/xml", nil).Open()), "Content-ID: <r>\r\nContent-Location: /base\r\n")
	assert.NotEqual(t, p.Frame("text/xml", nil).ContentType, p.Frame("text/xml", nil).ContentType)
}

func TestSpoolOutlivesCloseForOpenBodies(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	limits, data := roomy(), strings.Repeat("0123456789", 20<<10)
	limits.SpoolAfter = 100
	p, root, err := read(join("|root", "|small", "|"+data), "", limits)
	require.NoError(t, err)
	require.NotNil(t, p.spool.file)
	if !p.spool.linked {
		names, err := os.ReadDir(dir)
		require.NoError(t, err)
		assert.Empty(t, names)
	}
	assert.Equal(t, "small", content(t, p.Parts[0].Open()))
	checkFrame(t, p, root)

	f := p.Frame("text/xml", nil)
	kept, aborted := f.Open(), f.Open()
	var wg sync.WaitGroup
	wg.Go(func() { _, _ = io.Copy(io.Discard, aborted) })
	wg.Go(func() { assert.NoError(t, aborted.Close()) })
	wg.Go(func() { assert.NoError(t, p.Close()) })
	wg.Wait()
	assert.Contains(t, content(t, kept), data)

	assert.NoError(t, p.Close())
	assert.NoError(t, kept.Close())
	_, err = io.ReadAll(p.Parts[0].Open())
	assert.ErrorIs(t, err, ErrClosed)
	_, err = io.ReadAll(f.Open())
	assert.ErrorIs(t, err, ErrClosed)

	t.Setenv("TMPDIR", filepath.Join(dir, "missing"))
	_, _, err = read(join("|root", "|"+data), "", limits)
	assert.ErrorIs(t, err, fs.ErrNotExist)
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(join("Content-ID: <a>|X: y| z||data", "Content-ID: <r>|Content-Transfer-Encoding: base64||cm9vdA==")), "r")
	f.Add([]byte("x\n--b \n\nroot\n--b\n\n\r\n--b--"), "")
	f.Fuzz(func(t *testing.T, body []byte, start string) {
		p, root, err := read(string(body), start, roomy())
		_, slowRoot, slowErr := Read(iotest.OneByteReader(bytes.NewReader(body)), MediaType{Boundary: "b", Start: start}, roomy())
		require.Equal(t, err == nil, slowErr == nil)
		if err == nil {
			require.Equal(t, root, slowRoot)
			checkFrame(t, p, root)
		}
	})
}
