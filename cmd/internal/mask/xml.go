package mask

import (
	"bytes"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

const (
	// maxDecoded bounds what Body unpacks.
	maxDecoded = 1 << 20
	cutNote    = "[the rest is not shown]"
	// quoteMark begins each line of a canonical form in a report of wss.Explain.
	quoteMark = "    | "
)

var (
	brokenTag       = regexp.MustCompile(`^<[^<]*`)
	nameInTag       = regexp.MustCompile(`^<([^\s<>]*)|\s([^\s=]+)\s*=`)
	certificateType = regexp.MustCompile(`\sValueType\s*=\s*["'][^"']*#X509`)
	canonicalForm   = regexp.MustCompile(`(?m)(^` + regexp.QuoteMeta(quoteMark) + `.*\n?)+`)
)

// Envelope returns the message as it is spelled, but for each element and
// attribute, in any namespace, that is named like a password, a digest of one or
// a token. A comment that mentions one is hidden too, and so is the signature of
// a SAML assertion, which makes it a credential.
func Envelope(message *soap.Message) string {
	if masked := (redactor{}).redact(message.Bytes()); masked.whole {
		return masked.text
	}
	return hidden
}

// Body describes any HTTP body to someone who did not send it, and so hides all
// signatures too, and what follows a colon in a user's name. Of malformed XML it
// shows only the tags before the mistake.
// If that lies within a secret, a parser's error may quote it: brokenSecret says so.
func Body(header http.Header, data []byte) (text string, brokenSecret bool) {
	if len(data) == 0 {
		return "", false
	}
	decoded := data
	message, err := soap.Reader{
		Limits: soap.Limits{Envelope: maxDecoded, PartsSize: maxDecoded},
		Repair: func(envelope []byte) []byte { decoded = bytes.Clone(envelope); return envelope },
	}.Read(header, bytes.NewReader(data))
	masked := redactor{forOthers: true}.redact(decoded)
	if err == nil {
		defer message.Close()
		return withAttachments(masked.text, message), false
	}
	if masked.whole {
		return masked.text, false
	}
	// A lost bracket or a stray end tag leaves a secret in what reads as plain text.
	if tags := (redactor{forOthers: true, allText: true}).redact(decoded).text; tags != "" {
		return tags + cutNote, masked.inSecret
	}
	return fmt.Sprintf("[not shown: %d bytes that are not XML]", len(data)), false
}

// Report masks the canonical forms that a report of wss.Explain quotes.
func Report(report string) string {
	return canonicalForm.ReplaceAllStringFunc(report, func(quoted string) string {
		form := strings.ReplaceAll(strings.TrimPrefix(quoted, quoteMark), "\n"+quoteMark, "\n")
		masked := redactor{forOthers: true}.redact([]byte(strings.TrimSuffix(form, "\n")))
		if !masked.whole {
			masked.text += cutNote
		}
		return quoteMark + strings.ReplaceAll(masked.text, "\n", "\n"+quoteMark) + "\n"
	})
}

// A redactor's fields say what it hides beside secrets.
type redactor struct {
	// forOthers hides signatures, and a password that was typed as part of a name.
	forOthers bool
	allText   bool
}

// A redaction ends where the XML stops being well-formed.
type redaction struct {
	text            string
	whole, inSecret bool
}

func (r redactor) redact(data []byte) redaction {
	var out strings.Builder
	copied, assertionDepth := 0, 0
	var open [][]byte // the local names of the open elements
	replace := func(start, end int, text string) {
		if copied <= start && start < end {
			out.Write(data[copied:start])
			out.WriteString(text)
			copied = end
		}
	}
	s, scanned := xmlscan.New(data, xmlscan.Limits{}), 0
	for s.Next() {
		switch s.Kind {
		case xmlscan.StartElement:
			local, tag := string(data[s.Name.Local:s.Name.End]), data[s.Start:s.End]
			open = append(open[:s.Depth()-1], s.Local(s.Name))
			for _, a := range s.Attrs {
				if !a.Declaration && isSecret(string(s.Local(a.Name))) {
					afterEquals := a.Name.End + bytes.IndexByte(data[a.Name.End:], '=') + 1
					replace(afterEquals, a.Value.End+len(`"`), `"`+hidden+`"`)
				}
			}
			if s.Depth() <= assertionDepth {
				assertionDepth = 0
			}
			if local == "Assertion" && assertionDepth == 0 {
				assertionDepth = s.Depth()
			}
			public := local == "BinarySecurityToken" && certificateType.Match(tag)
			if isSecret(local) && !public || local == "SignatureValue" && (r.forOthers || assertionDepth > 0) {
				start := s.End
				s.Skip()
				if s.Err() != nil {
					return redaction{text: out.String() + string(data[copied:start]) + hidden, inSecret: true}
				}
				replace(start, s.Start, hidden)
			}
		case xmlscan.EndElement:
		case xmlscan.Comment:
			if r.allText || mentionsSecret(string(s.Bytes(s.Content))) {
				replace(s.Content.Start, s.Content.End, hidden)
			}
		default:
			// Text may be a whole document, escaped or in CDATA.
			text := s.Bytes(s.Span)
			nested := (bytes.Contains(text, []byte("<")) || bytes.Contains(text, []byte("&lt;"))) && mentionsSecret(string(text))
			if nested || r.allText && len(bytes.TrimSpace(text)) > 0 {
				replace(s.Start, s.End, hidden)
			} else if colon := bytes.IndexByte(s.Bytes(s.Content), ':'); colon >= 0 && r.forOthers && isUserName(open[:s.Depth()]) {
				replace(s.Content.Start+colon+1, s.Content.End, hidden)
			}
		}
		scanned = s.End
	}
	if s.Err() == nil {
		scanned = len(data)
	}
	out.Write(data[copied:max(copied, scanned)])
	broken := brokenTag.Find(data[scanned:])
	return redaction{text: out.String(), whole: s.Err() == nil, inSecret: namesSecret(broken)}
}

// isUserName knows the elements of WS-Security, Digest and Basic that hold one.
func isUserName(path [][]byte) bool {
	if len(path) < 2 {
		return false
	}
	parent, local := string(path[len(path)-2]), string(path[len(path)-1])
	return local == "Username" || local == "UserID" || parent == "BasicAuth" && local == "Name"
}

// namesSecret judges the element and the attributes of a malformed tag.
func namesSecret(tag []byte) bool {
	return slices.ContainsFunc(nameInTag.FindAllSubmatch(tag, -1), func(name [][]byte) bool {
		local := string(name[1]) + string(name[2])
		return isSecret(local[strings.IndexByte(local, ':')+1:])
	})
}

func mentionsSecret(text string) bool {
	text = strings.ToLower(strings.ReplaceAll(text, "&gt;", ">"))
	for _, word := range []string{"passw", "secret", "auth>", "token", "signaturevalue"} {
		if strings.Contains(text, word) {
			return true
		}
	}
	return false
}
