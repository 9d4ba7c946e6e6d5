package mimeparts

import (
	"mime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParseMediaType(t *testing.T) {
	for input, want := range map[string]MediaType{
		` Text/XML ;CharSet = "UTF-8" ;`:         {Name: "text/xml", Charset: "UTF-8"},
		`a/b;action=http://x/y?z=1 ;;type=c/d`:   {Name: "a/b", Action: "http://x/y?z=1", Type: "c/d"},
		`a/b; start-info="c/d; action=\"u:\\\""`: {Name: "a/b", StartInfo: `c/d; action="u:\"`},
		"a/b; other=\"; start=x\";\tboundary=b":  {Name: "a/b", Boundary: "b"},
	} {
		got, err := ParseMediaType(input)
		require.NoError(t, err, input)
		assert.Equal(t, want, got)
	}
	for input, cause := range map[string]string{
		`a/b; x=1; X=1`:         "repeated",
		`a/b; action*=utf-8''x`: "malformed parameter",
		`a/b; charset`:          "malformed parameter",
		`a/b; x; y=1`:           "malformed parameter",
		`a/b; x="1`:             "no closing quote",
		`a/b; x="1\`:            "no closing quote",
		`a/b; x="1", c/d`:       "after the closing quote",
		`a/b; x=1"; action=2"`:  "stray quote",
		"a/b;a=;b=;c=;d=;e=;f=;g=;h=;i=;j=;k=;l=;m=;n=;o=;p=;q=": "more than 16",
	} {
		_, err := ParseMediaType(input)
		assert.ErrorContains(t, err, cause, input)
	}
}

func FuzzParseMediaType(f *testing.F) {
	f.Add(`multipart/related; boundary=b; start="<a>"; start-info="text/xml; action=\"x\""`)
	f.Fuzz(func(t *testing.T, input string) {
		quoted, err := ParseMediaType("a/b; action=" + Quote(input))
		require.NoError(t, err)
		assert.Equal(t, input, quoted.Action)

		ours, err := ParseMediaType(input)
		_, theirs, theirErr := mime.ParseMediaType(input)
		for _, c := range input { // package mime trims other blanks, and keeps some backslashes
			if c < ' ' || c > '~' || c == '\\' {
				return
			}
		}
		if err == nil && theirErr == nil {
			assert.Equal(t, []string{theirs["action"], theirs["boundary"], theirs["start"]}, []string{ours.Action, ours.Boundary, ours.Start})
		}
	})
}
