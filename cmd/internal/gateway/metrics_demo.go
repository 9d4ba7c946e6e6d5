//go:build soapauth_demo

package gateway

import (
	"errors"
	"net/http"

	"github.com/soapauth/soapauth/cmd/internal/serve"
	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/wsauth/state"
)

// metrics counts nothing in the demo's build, and refuses to be served.
type metrics struct{}

func newMetrics(*serve.Budget) *metrics { return &metrics{} }

func (*metrics) exportExpiry(func() []setup.CertificateUse) {}

func (*metrics) watchState(*state.Memory) {}

func (*metrics) count(string, serverctx.Event) {}

func (*metrics) countReload(string) {}

func (*metrics) handler() (http.Handler, error) {
	return nil, errors.New("the demo's build leaves out Prometheus; use the commands from `make build`")
}
