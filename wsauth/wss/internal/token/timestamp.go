package token

import (
	"fmt"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// FormatTime writes the form that every peer reads (Basic Security Profile R3217, R3220).
func FormatTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// FormatSeconds writes the form without a fraction, which a few peers insist on.
func FormatSeconds(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// readTime reads an xsd:dateTime. One with no zone is taken as UTC.
func readTime(n *xmlnode.Node) (time.Time, error) {
	text, day := string(xmlscan.Trim(n.Text())), time.Duration(0)
	if strings.Contains(text, "T24:00:00") {
		text, day = strings.Replace(text, "T24", "T00", 1), 24*time.Hour
	}
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t, err = time.Parse("2006-01-02T15:04:05", text)
	}
	if err != nil {
		return t, fmt.Errorf("%w: %s is %.50q, not a date and time", cause.ErrBadToken, n.Local, n.Text())
	}
	return t.Add(day), nil
}

// WriteTimestamp returns a Timestamp.
func WriteTimestamp(id, created, expires string) []byte {
	return Join(`<wsu:Timestamp`+DeclareWSU+` wsu:Id="`, id, `"><wsu:Created>`, created,
		`</wsu:Created><wsu:Expires>`, expires, `</wsu:Expires></wsu:Timestamp>`)
}

// ReadTimestamp returns the header's Timestamp, or nil (SOAP Message Security §10).
func (r *Reader) ReadTimestamp() (*evidence.Timestamp, error) {
	n, at, err := r.View.Only(wsu, "Timestamp")
	if n == nil {
		return nil, err
	}
	t := &evidence.Timestamp{At: at}
	err = r.fillTimestamp(t, n)
	if r.Report != nil {
		r.Report.Verdict(fmt.Sprintf("Timestamp created %.50q", xmlscan.Trim(n.Child(wsu, "Created").Text())), err)
	}
	return t, err
}

func (r *Reader) fillTimestamp(t *evidence.Timestamp, n *xmlnode.Node) error {
	created, err := leaf(n, wsu, "Created")
	if err != nil {
		return err
	}
	expires, err := leaf(n, wsu, "Expires")
	if err != nil {
		return err
	}
	if created == nil {
		return fmt.Errorf("%w: the Timestamp has no Created", cause.ErrBadToken)
	}
	if t.Created, err = readTime(created); err != nil {
		return err
	}
	if t.Until, err = r.checkAge("Timestamp", t.Created); err != nil {
		return err
	}
	if expires == nil {
		return nil
	}
	if t.Expires, err = readTime(expires); err != nil {
		return err
	}
	if r.Now.After(t.Expires) {
		return cause.Advise(fmt.Errorf("%w: the Timestamp expired %v ago", wsauth.ErrExpired, r.Now.Sub(t.Expires).Round(time.Millisecond)),
			skewRemedy(r.Now.Sub(t.Created), "behind"))
	}
	if t.Expires.Before(t.Created) {
		return fmt.Errorf("%w: the Timestamp expires before it was created", cause.ErrBadToken)
	}
	t.Until = earlier(t.Until, t.Expires)
	return nil
}

// earlier takes a zero limit for none.
func earlier(t, limit time.Time) time.Time {
	if !limit.IsZero() && limit.Before(t) {
		return limit
	}
	return t
}

// checkAge returns the last moment at which something so created is accepted.
func (r *Reader) checkAge(what string, created time.Time) (until time.Time, err error) {
	if ahead := created.Sub(r.Now); ahead > r.ClockSkew {
		return until, cause.Advise(fmt.Errorf("%w: the %s was created %v in the future, and %v is allowed",
			wsauth.ErrExpired, what, ahead.Round(time.Millisecond), r.ClockSkew), skewRemedy(ahead, "ahead of"))
	}
	if age := r.Now.Sub(created); age > r.MaxAge {
		return until, cause.Advise(fmt.Errorf("%w: the %s was created %v ago, and %v is allowed",
			wsauth.ErrExpired, what, age.Round(time.Millisecond), r.MaxAge), skewRemedy(age, "behind"))
	}
	return created.Add(r.MaxAge), nil
}

func skewRemedy(skew time.Duration, side string) string {
	return fmt.Sprintf("unless the message is an old one, this is clock skew: the sender's clock is %v %s ours; "+
		"set the clocks right, or set the client's ClockOffset", skew.Round(time.Second), side)
}
