//go:build !race

package cost

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// What more input may cost, each time that a route reads the message. A tree
// takes 40 times its bytes, and work that is repeated for each item takes hundreds.
const (
	allocatedPerByte = 12
	scannedPerByte   = 8
	// An item that has a place in an index, or is acted on, costs a fixed sum too.
	allocatedPerItem   = 1500
	allocationsPerItem = 20
	// Pools and the collector make two equal runs differ by this much.
	allocatedNoise   = 256 << 10
	allocationsNoise = 500
)

type cost struct{ allocated, allocations, scanned int }

func measure(work func()) cost {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	scanned := xmlscan.CountWork(work)
	runtime.ReadMemStats(&after)
	return cost{int(after.TotalAlloc - before.TotalAlloc), int(after.Mallocs - before.Mallocs), scanned}
}

func TestTenTimesTheItemsCostInProportion(t *testing.T) {
	routes := allRoutes(t)
	for _, s := range allShapes() {
		t.Run(s.name, func(t *testing.T) {
			few, many := s.build(t, s.n), s.build(t, 10*s.n)
			moreBytes, moreItems := many.size()-few.size(), 9*s.n*s.indexed
			admitted := false
			for _, r := range routes {
				var passed bool
				small := measure(func() { r.carry(few) })
				large := measure(func() { passed = r.carry(many) })
				admitted = admitted || passed && r.name == s.admittedBy

				assert.LessOrEqual(t, large.scanned-small.scanned, r.readings*moreBytes*scannedPerByte,
					"%s: bytes scanned for %d more bytes", r.name, moreBytes)
				assert.LessOrEqual(t, large.allocated-small.allocated, r.readings*(moreBytes*allocatedPerByte+moreItems*allocatedPerItem)+allocatedNoise,
					"%s: bytes allocated for %d more bytes", r.name, moreBytes)
				assert.LessOrEqual(t, large.allocations-small.allocations, r.readings*moreItems*allocationsPerItem+allocationsNoise,
					"%s: allocations for %d more bytes", r.name, moreBytes)
			}
			assert.True(t, admitted, "the control: %q takes the message to its end", s.admittedBy)
		})
	}
}

func TestScanningAgainIsCounted(t *testing.T) {
	data := []byte(`<a><p:b/></a>`)
	scope := &xmlscan.Scope{Prefix: []byte("p"), URI: []byte("u")}
	assert.Equal(t, 3*len(`<p:b/> xmlns:p="u"`), xmlscan.CountWork(func() {
		reused := xmlscan.Borrow()
		defer reused.Release()
		for _, s := range []*xmlscan.Scanner{reused, reused, new(xmlscan.Scanner)} {
			s.ResetAt(data, len("<a>"), scope, xmlscan.Limits{})
			s.Next()
		}
	}))
}
