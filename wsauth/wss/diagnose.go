package wss

import (
	"bytes"
	"cmp"
	"crypto"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/soapauth/soapauth/internal/xml/xmldsig"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

const (
	shownBytes   = 4096 // of a canonical form
	mostKeyTries = 32

	mostIndentedBytes = 256 << 10

	unchangedRemedy = "keep the message's bytes unchanged between signing and checking"
)

// In canonical XML, '<' and '>' stand outside attribute values only as markup.
var (
	betweenTags = regexp.MustCompile(`>[ \t\n]+<`)
	indentation = regexp.MustCompile(`(&#xD;)?\n[ \t]*`)
)

// diagnoseDigest returns the likely cause of a wrong digest, and its remedy.
func (r *receiver) diagnoseDigest(reference *xmldsig.Reference, input xmldsig.Input) string {
	const changed = "the part was changed after signing: " + unchangedRemedy
	if !r.explain {
		return changed + " (Explain, or --explain, looks for the cause)"
	}
	cause := cmp.Or(r.tryVariants(input, reference.Digest.Hash, func(digest []byte) bool { return bytes.Equal(digest, reference.Value) }), changed)
	r.report.add("    Likely cause: %s", cause)
	return cause
}

// diagnoseValue is diagnoseDigest for a SignatureValue.
func (r *receiver) diagnoseValue(s *verified, input xmldsig.Input, digest []byte) string {
	const unknown = "the message was signed with the wrong key for this certificate, or its SignedInfo was changed: check that the sender's key and certificate belong together"
	if !r.explain {
		return unknown
	}
	cause := r.tryVariants(input, s.Method.Hash, func(digest []byte) bool { return s.Method.Verify(s.signer.PublicKey, digest, s.Value) == nil })
	if cause == "" && r.trust != nil {
		known := r.trust.Certificates()
		for _, cert := range known[:min(len(known), mostKeyTries)] {
			if s.Method.Verify(cert.PublicKey, digest, s.Value) == nil {
				cause = fmt.Sprintf("the wrong key: the message was signed with that of %q; have the sender name that certificate", subjectOf(cert))
			}
		}
	}
	cause = cmp.Or(cause, unknown)
	r.report.add("    Likely cause: %s", cause)
	return cause
}

// tryVariants shows the canonical form, undoes common accidents one by one, and
// names the one without which the signature fits.
func (r *receiver) tryVariants(input xmldsig.Input, hash crypto.Hash, fits func(digest []byte) bool) string {
	canonical := canonicalBytes(input)
	r.report.add("    Canonical form (%d bytes):\n%s", len(canonical), display(canonical))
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

// diagnose tries the usual mistakes in a PasswordDigest, and names one that fits.
func (t *usernameToken) diagnose(secret []byte, hashPassword bool) *string {
	right := passwordDigest(t.nonce, t.created, secret, hashPassword)
	for _, trial := range []struct {
		cause  string
		digest []byte
	}{
		{
			"the password is right, but the digest was computed over the Base64 nonce: have the sender hash the nonce's raw bytes",
			passwordDigest(base64.StdEncoding.AppendEncode(nil, t.nonce), t.created, secret, hashPassword),
		},
		{
			"the password is right, but only one side uses SHA-1(password) as the secret: set HashPassword alike on both",
			passwordDigest(t.nonce, t.created, secret, !hashPassword),
		},
		{"the password is right, but the digest was put in hex before Base64: have the sender encode its raw bytes", hex.AppendEncode(nil, right)},
	} {
		if bytes.Equal(trial.digest, t.password) {
			return &trial.cause
		}
	}
	return nil
}
