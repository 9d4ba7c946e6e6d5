//go:build interop

package main

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
)

const (
	username  = "username-digest"
	signed    = "timestamp,sign"
	encrypted = "timestamp,sign,encrypt"

	secure = "secure"
	check  = "check"

	us        = "soapauth"
	usECDSA   = "soapauth-ecdsa"
	goxmldsig = "goxmldsig"
)

func allPeers() []string { return []string{"wss4j", "gsoap", "zeep", "node-soap", goxmldsig} }

// kind says what a row measures, and what its target is compared with.
type kind int

const (
	againstPeers kind = iota
	againstRSA
	againstECDSA
	memory
	calls
)

type row struct {
	name, title string
	kind        kind
	verb        string
	load
	target float64 // zero for none
}

// load is the envelope and what is done to it.
type load struct{ actions, size string }

func allRows() []row {
	return []row{
		{"username-1KB", "Check a UsernameToken digest, 1 KB", againstPeers, check, load{username, "1KB"}, 3},
		{"username-100KB", "Check a UsernameToken digest, 100 KB", againstPeers, check, load{username, "100KB"}, 5},
		{"check-1KB", "Check Timestamp and signature, 1 KB", againstPeers, check, load{signed, "1KB"}, 2},
		{"check-100KB", "Check Timestamp and signature, 100 KB", againstPeers, check, load{signed, "100KB"}, 4},
		{"check-10MB", "Check Timestamp and signature, 10 MB", againstPeers, check, load{signed, "10MB"}, 8},
		{"sign-1KB", "Sign, 1 KB", againstRSA, secure, load{signed, "1KB"}, 0.9},
		{"ecdsa-1KB", "Sign with ECDSA P-256, 1 KB", againstECDSA, secure, load{signed, "1KB"}, 0},
		{"sign-100KB", "Sign, 100 KB", againstPeers, secure, load{signed, "100KB"}, 2},
		{"sign-10MB", "Sign, 10 MB", againstPeers, secure, load{signed, "10MB"}, 6},
		{"encrypt-10MB", "Sign and encrypt, 10 MB", againstPeers, secure, load{encrypted, "10MB"}, 5},
		{"decrypt-10MB", "Decrypt and check, 10 MB", againstPeers, check, load{encrypted, "10MB"}, 5},
		{"memory-sign", "Peak MB to sign 10 MB", memory, secure, load{signed, "10MB"}, 50},
		{"memory-check", "Peak MB to check 10 MB", memory, check, load{signed, "10MB"}, 50},
		{"digest", "Digest calls, 1 KB, 64 callers", calls, "", load{}, 0.75},
	}
}

const mostRoundTrips = 1.01

// A figure is a measurement, or the reason why there is none.
type figure struct {
	value float64
	note  string
}

func (f figure) String() string {
	switch {
	case f.value == 0:
		return cmp.Or(f.note, "–")
	case f.note != "":
		return number(f.value) + " (" + f.note + ")"
	}
	return number(f.value)
}

// number keeps three significant digits.
func number(v float64) string {
	if v <= 0 || math.IsInf(v, 0) || math.IsNaN(v) {
		return "–"
	}
	places := 2 - int(math.Floor(math.Log10(v)))
	scale := math.Pow10(places)
	text := strconv.FormatFloat(math.Round(v*scale)/scale, 'f', max(places, 0), 64)
	for i := len(text) - 3; places <= 0 && i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func tableLine(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |" }

func printHeading(peers []string) {
	titles := map[string]string{"wss4j": "WSS4J", "gsoap": "gSOAP", goxmldsig: "etree+goxmldsig (one reference)"}
	cells := []string{"Work (messages a second)", us}
	for _, peer := range peers {
		cells = append(cells, cmp.Or(titles[peer], peer))
	}
	cells = append(cells, "Ratio to the best", "Target", "Result")
	fmt.Println(tableLine(cells...))
	fmt.Println(strings.Repeat("|---", len(cells)) + "|")
}

func (b *bench) line(r row, peers []string) string {
	var cells []string
	var best float64
	for _, peer := range peers {
		f := b.measure(peer, r)
		if f.value > 0 && (best == 0 || (f.value > best) != (r.kind == memory)) {
			best = f.value
		}
		cells = append(cells, f.String())
	}
	ours, ratio, target, result := b.judge(r, best)
	return tableLine(append(append([]string{r.title, ours.String()}, cells...), ratio, target, result)...)
}

// judge measures the toolkit, and compares it with the best peer and the target.
func (b *bench) judge(r row, best float64) (ours figure, ratio, target, result string) {
	if r.kind == calls {
		v := b.numbers(3, "calls")
		bare, wrapped, trips := v[0], v[1], v[2]
		return figure{value: wrapped}, fmt.Sprintf("%s; %.3f round trips", share(wrapped, bare, "unwrapped"), trips),
			fmt.Sprintf("%.0f%%; %v", 100*r.target, mostRoundTrips), verdict(wrapped, wrapped >= r.target*bare && trips <= mostRoundTrips)
	}
	if r.kind == againstECDSA {
		ours = b.measure(usECDSA, r)
		return ours, share(ours.value, b.numbers(1, "bare-ecdsa")[0], "bare ECDSA"), "–", "–"
	}
	ours, ratio = b.measure(us, r), "–"
	if best > 0 {
		ratio = number(ours.value/best) + "×"
	}
	switch r.kind {
	case againstRSA:
		bare := b.numbers(1, "bare-rsa")[0]
		return ours, ratio + "; " + share(ours.value, bare, "bare RSA"), fmt.Sprintf("%.0f%% of bare RSA", 100*r.target),
			verdict(ours.value, ours.value >= r.target*bare)
	case memory:
		return ours, ratio, fmt.Sprintf("%v MB at most", r.target), verdict(ours.value, ours.value <= r.target)
	}
	return ours, ratio, fmt.Sprintf("%v×", r.target), verdict(min(ours.value, best), ours.value >= r.target*best)
}

func share(part, whole float64, name string) string {
	return fmt.Sprintf("%.0f%% of %s (%s)", 100*part/whole, name, number(whole))
}

// verdict has none to give if what it rests on was not measured.
func verdict(measured float64, met bool) string {
	switch {
	case measured == 0:
		return "–"
	case met:
		return "met"
	}
	return "**missed**"
}
