package echo

import (
	"errors"
	"net/http"

	"github.com/beevik/etree"

	"github.com/soapauth/soapauth/cmd/internal/diagnose"
	"github.com/soapauth/soapauth/digest"
	"github.com/soapauth/soapauth/serverctx"
	"github.com/soapauth/soapauth/soap"
)

const (
	tr064ServiceType = "urn:dslforum-org:service:Echo:1"
	tr064Realm       = "F!Box SOAP-Auth"
	tr064DevicePath  = "/tr64desc.xml"
	tr064SCPDPath    = "/echoSCPD.xml"
	tr064ControlPath = "/upnp/control/echo"
)

func addTR064(mux *http.ServeMux, server Config, cfg serverctx.Config) error {
	echo := &service{
		// Clients of routers look for this very prefix.
		namespace: tr064ServiceType, prefix: "u",
		operations: []operation{
			{Name: "Echo", Action: tr064ServiceType + "#Echo", In: "NewText", Out: "NewEcho", answer: repeatInput},
			{Name: "Ping", Action: tr064ServiceType + "#Ping"},
		},
		fault: upnpFault,
	}
	cfg.Operations = echo.rules(serverctx.Authenticated(), serverctx.Denied())
	// An unknown action reaches the service, which refuses it as a router does.
	cfg.Default = serverctx.Authenticated()
	accepts := diagnose.Endpoint{Realm: tr064Realm, Algorithms: []digest.Algorithm{digest.MD5}}
	guarded, err := serverctx.Protect(echo, cfg, explained(&digest.Server{Realm: tr064Realm, Dialect: digest.TR064}, accepts, server))
	handler, err := orExcuse(guarded, err, tr064ControlPath, cfg.Logger)
	if err != nil {
		return err
	}
	mux.Handle(tr064ControlPath, withNote(handler))
	mux.HandleFunc("GET "+tr064DevicePath, func(w http.ResponseWriter, _ *http.Request) {
		serveDescription(w, "tr64desc.xml", struct{ ServiceType, ControlURL, SCPDURL string }{
			tr064ServiceType, tr064ControlPath, tr064SCPDPath,
		})
	})
	mux.HandleFunc("GET "+tr064SCPDPath, func(w http.ResponseWriter, _ *http.Request) {
		serveDescription(w, "scpd.xml", echo.operations)
	})
	return nil
}

// upnpFault words err as UPnP Device Architecture 1.0, section 3.2.2, does.
func upnpFault(err error) *soap.Fault {
	code, description := "402", "Invalid Args"
	if errors.Is(err, errUnknownOperation) {
		code, description = "401", "Invalid Action"
	}
	detail := etree.NewElement("UPnPError")
	detail.CreateAttr("xmlns", "urn:dslforum-org:control-1-0")
	detail.CreateElement("errorCode").SetText(code)
	detail.CreateElement("errorDescription").SetText(description + ": " + err.Error())
	return &soap.Fault{Code: soap.FaultSender, Reason: "UPnPError", Detail: []*etree.Element{detail}}
}
