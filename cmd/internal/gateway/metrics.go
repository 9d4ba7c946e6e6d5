//go:build !soapauth_demo

package gateway

import (
	"net/http"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth/state"
)

// metrics has no label whose value a client chooses.
type metrics struct {
	registry  *prometheus.Registry
	calls     *prometheus.CounterVec
	durations *prometheus.HistogramVec
	reloads   *prometheus.CounterVec
}

func newMetrics(b *serve.Budget) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "soapauth_bytes_in_flight", Help: "Bytes of the bodies of calls in progress."},
		func() float64 { return float64(b.Used.Load()) })
	return &metrics{
		registry: registry,
		calls: with.NewCounterVec(prometheus.CounterOpts{Name: "soapauth_calls_total", Help: "Calls that have ended."},
			[]string{"application", "outcome", "code"}),
		durations: with.NewHistogramVec(prometheus.HistogramOpts{Name: "soapauth_call_duration_seconds", Help: "Time of a call, the upstream's included."},
			[]string{"application"}),
		reloads: with.NewCounterVec(prometheus.CounterOpts{Name: "soapauth_reloads_total", Help: "Reloads of the config file."},
			[]string{"result"}),
	}
}

func (m *metrics) watchState(store *state.Memory) {
	with := promauto.With(m.registry)
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "soapauth_state_bytes", Help: "Bytes that the state in memory holds."}, func() float64 {
		used, _ := store.Usage()
		return float64(used)
	})
	_, limit := store.Usage()
	with.NewGauge(prometheus.GaugeOpts{Name: "soapauth_state_max_bytes", Help: "Bytes at which the state in memory is full."}).Set(float64(limit))
}

func (m *metrics) count(application string, e serverctx.Event) {
	m.calls.WithLabelValues(application, e.Outcome.String(), strconv.Itoa(e.Status)).Inc()
	m.durations.WithLabelValues(application).Observe(e.Duration.Seconds())
}

func (m *metrics) countReload(result string) { m.reloads.WithLabelValues(result).Inc() }

func (m *metrics) handler() (http.Handler, error) {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}), nil
}
