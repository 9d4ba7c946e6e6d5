package signedxml_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/xml/c14n"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth/wss/internal/signedxml"
)

func joined(document []byte) []byte {
	for _, e := range slices.Backward(signedxml.JoinText(document, signedxml.Spans{{End: len(document)}})) {
		document = slices.Concat(document[:e.Start], e.With, document[e.End:])
	}
	return document
}

var texts = map[string]string{
	`1<!---->000`:                    `1000`,
	`<!--1-->1000`:                   `1000`,
	`1000<!--1-->`:                   `1000`,
	`<!--1-->`:                       ``,
	`1<![CDATA[000]]>`:               `1000`,
	`<![CDATA[<]]><![CDATA[&]]>`:     `&lt;&amp;`,
	`<![CDATA[ ]]>`:                  ` `,
	`]]<!---->>`:                     `]]&gt;`,
	"a\r<!---->\nb":                  "a\r\n\nb",
	"a\r<!---->\r<!---->\nb":         "a\r\n\r\n\nb",
	`&#49;><!---->&apos;`:            `&#49;>&apos;`,
	`x<!---->y<b  c='1'/>z<!---->`:   `xy<b  c='1'/>z`,
	`<![CDATA[a<b]]>`:                `<![CDATA[a<b]]>`,
	`<!-- c --><b/> <!-- c --> <b/>`: `<!-- c --><b/> <!-- c --> <b/>`,
}

func TestJoinTextChangesOnlySplitText(t *testing.T) {
	for content, want := range texts {
		assert.Equal(t, "<a>"+want+"</a>", string(joined([]byte("<a>"+content+"</a>"))))
	}
	assert.Empty(t, signedxml.JoinText([]byte(`<a><!----><b><!----></b></a>`), signedxml.Spans{{Start: 3, End: 10}}), "not signed")
}

func FuzzJoinTextKeepsTheCanonicalForm(f *testing.F) {
	for content := range texts {
		f.Add([]byte("<a>" + content + "</a>"))
	}
	f.Fuzz(func(t *testing.T, document []byte) {
		var before, after bytes.Buffer
		if c14n.Document(&before, document, c14n.Options{}) != nil {
			return
		}
		once := joined(document)
		require.NoError(t, c14n.Document(&after, once, c14n.Options{}))
		require.Equal(t, before.String(), after.String())
		require.Equal(t, once, joined(once))
	})
}

func TestASpanFollowsEdits(t *testing.T) {
	edit := func(start, end, size int) envelope.Edit {
		return envelope.Edit{Span: xmlscan.Span{Start: start, End: end}, With: make([]byte, size)}
	}
	for want, edits := range map[xmlscan.Span][]envelope.Edit{
		{Start: 10, End: 20}: {edit(20, 30, 1)},
		{Start: 5, End: 15}:  {edit(0, 10, 5)},
		{Start: 9, End: 22}:  {edit(0, 2, 1), edit(12, 14, 5)},
		{Start: 8, End: 11}:  {edit(8, 22, 3)},
	} {
		assert.Equal(t, want, signedxml.Follow(xmlscan.Span{Start: 10, End: 20}, edits))
	}
}
