package signature

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/x509"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

const (
	shownBytes        = 4096 // of a canonical form
	mostIndentedBytes = 256 << 10

	unchangedRemedy = "keep the message's bytes unchanged between signing and checking"
)

// In canonical XML, '<' and '>' stand outside attribute values only as markup.
var (
	betweenTags = regexp.MustCompile(`>[ \t\n]+<`)
	indentation = regexp.MustCompile(`(&#xD;)?\n[ \t]*`)
)

// diagnoseDigest returns the likely cause of a wrong digest, and its remedy.
func (c *Checker) diagnoseDigest(reference *xmldsig.Reference, input xmldsig.Input) string {
	const changed = "the part was changed after signing: " + unchangedRemedy
	if c.Report == nil {
		return changed + " (Explain looks for the cause)"
	}
	found := c.tryVariants(input, reference.Digest.Hash, func(digest []byte) bool { return bytes.Equal(digest, reference.Value) })
	found = cmp.Or(found, changed)
	c.Report.Add("    Likely cause: %s", found)
	return found
}

// diagnoseValue is diagnoseDigest for a SignatureValue.
func (c *Checker) diagnoseValue(s *Signature, signer *x509.Certificate) string {
	const unknown = "the message was signed with the wrong key for this certificate, or its SignedInfo was changed: check that the sender's key and certificate belong together"
	if c.Report == nil {
		return unknown
	}
	fits := func(digest []byte) bool { return s.Method.Verify(signer.PublicKey, digest, s.Value) == nil }
	found := c.tryVariants(s.SignedInput(c.View.Data), s.Method.Hash, fits)
	if found == "" && c.Trust != nil {
		if other := c.FindSigner(s, c.Trust.Certificates()); other != nil {
			found = fmt.Sprintf("the wrong key: the message was signed with that of %q; have the sender name that certificate", evidence.SubjectOf(other))
		}
	}
	found = cmp.Or(found, unknown)
	c.Report.Add("    Likely cause: %s", found)
	return found
}

// tryVariants shows the canonical form, undoes common accidents one by one, and
// names the one without which the signature fits.
func (c *Checker) tryVariants(input xmldsig.Input, hash crypto.Hash, fits func(digest []byte) bool) string {
	canonical := canonicalBytes(input)
	c.Report.Add("    Canonical form (%d bytes):\n%s", len(canonical), display(canonical))
	replaced := func(from, to string) func() []byte {
		return func() []byte { return bytes.ReplaceAll(canonical, []byte(from), []byte(to)) }
	}
	with := func(change func(*xmldsig.Input)) func() []byte {
		return func() []byte {
			variant := input
			change(&variant)
			return canonicalBytes(variant)
		}
	}
	const (
		reindented = "the message was re-indented after signing (it fits without the added blank space): turn off pretty-printing, or sign afterwards"
		lineEnds   = "the line ends were changed after signing (it fits with %s): have the sender write CR as &#xD; or use LF alone, and transfer the message as binary"
		sender     = "the sender's canonicalization is not the one that it declares (it fits %s): correct the sender's settings"
	)
	for _, trial := range []struct {
		cause string
		bytes func() []byte
	}{
		{fmt.Sprintf(lineEnds, "CR LF"), replaced("\n", "&#xD;\n")},
		{fmt.Sprintf(lineEnds, "a raw CR LF"), replaced("\n", "\r\n")},
		{fmt.Sprintf(lineEnds, "CR"), replaced("\n", "&#xD;")},
		{fmt.Sprintf(lineEnds, "LF"), replaced("&#xD;", "")},
		{reindented, func() []byte { return betweenTags.ReplaceAll(canonical, []byte("><")) }},
		{reindented, func() []byte { return indentation.ReplaceAll(canonical, nil) }},
		{fmt.Sprintf(sender, "without the PrefixList"), with(func(in *xmldsig.Input) { in.Options.Prefixes = nil })},
		{fmt.Sprintf(sender, "with inclusive and exclusive swapped"), with(func(in *xmldsig.Input) { in.Options.Exclusive = !in.Options.Exclusive })},
		{fmt.Sprintf(sender, "with comments treated the other way"), with(func(in *xmldsig.Input) { in.Options.Comments = !in.Options.Comments })},
		{fmt.Sprintf(sender, "with no canonicalization"), func() []byte { return rawElement(input) }},
	} {
		h := hash.New()
		h.Write(trial.bytes())
		if fits(h.Sum(nil)) {
			return trial.cause
		}
	}
	if len(canonical) > mostIndentedBytes {
		return ""
	}
	for _, unit := range []string{"  ", "    ", "\t"} {
		for level := range 3 { // the Envelope's, the Body's or a header entry's
			h := hash.New()
			h.Write(indented(canonical, unit, level))
			if fits(h.Sum(nil)) {
				return fmt.Sprintf("the message was re-indented after signing (it fits indented by %q): %s", unit, unchangedRemedy)
			}
		}
	}
	return ""
}

// indented lays out canonical XML as a pretty-printer does an element at level.
func indented(canonical []byte, unit string, level int) []byte {
	var out []byte
	var last xmlscan.Kind
	for s := xmlscan.New(betweenTags.ReplaceAll(canonical, []byte("><")), xmlscan.Limits{}); s.Next() && len(out) < 4*mostIndentedBytes; last = s.Kind {
		afterEnd := last == xmlscan.EndElement
		if s.Kind == xmlscan.StartElement && (afterEnd || last == xmlscan.StartElement) || s.Kind == xmlscan.EndElement && afterEnd {
			out = append(append(out, '\n'), strings.Repeat(unit, level+s.Depth()-1)...)
		}
		out = append(out, s.Bytes(s.Span)...)
	}
	return out
}

func canonicalBytes(input xmldsig.Input) []byte {
	var b bytes.Buffer
	input.Options.MaxBytes = 2*int64(len(input.Document)) + 1<<20
	_ = input.Canonicalize(&b) // what is cut short fits no digest
	return b.Bytes()
}

func rawElement(input xmldsig.Input) []byte {
	s := xmlscan.NewAt(input.Document, input.Offset, input.Scope, xmlscan.Limits{})
	s.Next()
	s.Skip()
	return input.Document[input.Offset:s.End]
}

// display shortens canonical XML, masks the text of elements that may hold a
// password, and keeps what remains from forging lines or driving a terminal.
func display(canonical []byte) string {
	var masked []byte
	secretDepth := 0
	for s := xmlscan.New(canonical, xmlscan.Limits{}); s.Next() && len(masked) <= shownBytes; {
		switch {
		case secretDepth == 0:
			masked = append(masked, s.Bytes(s.Span)...)
			if s.Kind == xmlscan.StartElement && bytes.Contains(bytes.ToLower(s.Local(s.Name)), []byte("password")) {
				masked, secretDepth = append(masked, "****"...), s.Depth()
			}
		case s.Kind == xmlscan.EndElement && s.Depth() == secretDepth:
			masked, secretDepth = append(masked, s.Bytes(s.Span)...), 0
		}
	}
	if len(masked) > shownBytes {
		masked = append(masked[:shownBytes], "..."...)
	}
	text := strings.Map(func(c rune) rune {
		if c != '\n' && c != '\t' && !unicode.IsGraphic(c) {
			return unicode.ReplacementChar
		}
		return c
	}, string(masked))
	return "    | " + strings.ReplaceAll(text, "\n", "\n    | ")
}
