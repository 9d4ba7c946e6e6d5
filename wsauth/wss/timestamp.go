package wss

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/xml/xmlnode"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth"
)

// formatTime writes the form that every peer reads (Basic Security Profile R3217, R3220).
func formatTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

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
		return t, fmt.Errorf("%w: %s is %.50q, not a date and time", errBadToken, n.Local, n.Text())
	}
	return t.Add(day), nil
}

// timestamp is a Timestamp that is fresh.
type timestamp struct {
	at place
	// until is the last moment at which it is accepted.
	until time.Time
}

// readTimestamp follows SOAP Message Security §10.
func (r *receiver) readTimestamp() (*timestamp, error) {
	n, at, err := r.only(wsuNS, "Timestamp")
	if n == nil {
		return nil, err
	}
	ts := &timestamp{at: at}
	ts.until, err = r.checkTimestamp(n)
	if r.report != nil {
		r.report.verdict(fmt.Sprintf("Timestamp created %.50q", xmlscan.Trim(n.Child(wsuNS, "Created").Text())), err)
	}
	return ts, err
}

func (r *receiver) checkTimestamp(n *xmlnode.Node) (until time.Time, err error) {
	created, createdErr := leaf(n, wsuNS, "Created")
	expires, expiresErr := leaf(n, wsuNS, "Expires")
	if err := cmp.Or(createdErr, expiresErr); err != nil {
		return until, err
	}
	if created == nil {
		return until, fmt.Errorf("%w: the Timestamp has no Created", errBadToken)
	}
	result := r.result
	if result.Created, err = readTime(created); err != nil {
		return until, err
	}
	if until, err = r.checkAge("Timestamp", result.Created); err != nil || expires == nil {
		return until, err
	}
	if result.Expires, err = readTime(expires); err != nil {
		return until, err
	}
	if r.now.After(result.Expires) {
		return until, advise(fmt.Errorf("%w: the Timestamp expired %v ago", wsauth.ErrExpired, r.now.Sub(result.Expires).Round(time.Millisecond)),
			skewRemedy(r.now.Sub(result.Created), "behind"))
	}
	if result.Expires.Before(result.Created) {
		return until, fmt.Errorf("%w: the Timestamp expires before it was created", errBadToken)
	}
	if result.Expires.Before(until) {
		until = result.Expires
	}
	return until, nil
}

// checkAge returns the last moment at which something so created is accepted.
func (r *receiver) checkAge(what string, created time.Time) (until time.Time, err error) {
	if ahead := created.Sub(r.now); ahead > r.require.ClockSkew {
		return until, advise(fmt.Errorf("%w: the %s was created %v in the future, and %v is allowed",
			wsauth.ErrExpired, what, ahead.Round(time.Millisecond), r.require.ClockSkew), skewRemedy(ahead, "ahead of"))
	}
	if age := r.now.Sub(created); age > r.require.MaxAge {
		return until, advise(fmt.Errorf("%w: the %s was created %v ago, and %v is allowed",
			wsauth.ErrExpired, what, age.Round(time.Millisecond), r.require.MaxAge), skewRemedy(age, "behind"))
	}
	return created.Add(r.require.MaxAge), nil
}

func skewRemedy(skew time.Duration, way string) string {
	return fmt.Sprintf("unless the message is an old one (--at), this is clock skew: the sender's clock is %v %s ours; "+
		"set the clocks right, or set the client's ClockOffset", skew.Round(time.Second), way)
}
