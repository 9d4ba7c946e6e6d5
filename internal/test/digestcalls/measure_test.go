package digestcalls

import (
	"encoding/xml"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func applications() map[string]application {
	return map[string]application{"ordinary": ordinary(), "copying": copying()}
}

func TestSampleIsOneKilobyte(t *testing.T) {
	data, err := xml.Marshal(sample())
	require.NoError(t, err)
	assert.InDelta(t, 1024, len(data), 50)
}

func TestEachCallerIsChallengedAtMostOnce(t *testing.T) {
	for _, measure := range []func(time.Duration) (float64, float64, float64, error){Measure, MeasureCopying} {
		bare, wrapped, roundTrips, err := measure(0) // one call for each caller and round
		require.NoError(t, err)
		assert.Positive(t, bare)
		assert.Positive(t, wrapped)
		assert.GreaterOrEqual(t, roundTrips, 1.0)
		assert.LessOrEqual(t, roundTrips, 1+1.0/rounds)
	}
}

func BenchmarkMeasure(b *testing.B) {
	for name, app := range applications() {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				bare, wrapped, roundTrips, err := measure(app, 2*time.Second)
				require.NoError(b, err)
				b.ReportMetric(bare, "bare-calls/s")
				b.ReportMetric(wrapped, "wrapped-calls/s")
				b.ReportMetric(100*wrapped/bare, "%-of-bare")
				b.ReportMetric(roundTrips, "trips/call")
			}
		})
	}
}

// BenchmarkCall runs one side alone, for profiles and counts of allocations.
func BenchmarkCall(b *testing.B) {
	for name, app := range applications() {
		b.Run(name+"/bare", func(b *testing.B) { benchmarkRig(b, start(app, app.service)) })
		b.Run(name+"/wrapped", func(b *testing.B) {
			r, err := startWrapped(app)
			require.NoError(b, err)
			benchmarkRig(b, r)
		})
	}
}

func benchmarkRig(b *testing.B, r *rig) {
	defer r.close()
	require.NoError(b, r.runFor(0))
	b.ReportAllocs()
	b.ResetTimer()
	var made atomic.Int64
	require.NoError(b, r.runWhile(func() bool { return made.Add(1) <= int64(b.N-callers) }))
}
