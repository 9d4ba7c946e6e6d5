package authflags

import (
	"context"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soapauth/soapauth/clientctx"
	"github.com/soapauth/soapauth/cmd/internal/command"
	"github.com/soapauth/soapauth/internal/base/textfile"
)

const tokenVariable = "SOAPAUTH_TOKEN"

// HTTPTransport returns base with the list's HTTP credentials, if it has any.
func (f *Flags) HTTPTransport(cmd *cobra.Command, send *List, base http.RoundTripper) (http.RoundTripper, error) {
	if send.Has(bearerAuth) {
		return f.bearerTransport(base)
	}
	if !send.Has(httpBasic, httpDigest) {
		return base, nil
	}
	password, err := f.password(cmd)
	if send.Has(httpBasic) {
		return &clientctx.HTTPBasic{User: f.user, Password: password, AllowCleartext: f.allowCleartext, Base: base}, err
	}
	mutual := f.mutual && !send.Has(digestAuth)
	return &clientctx.HTTPDigest{User: f.user, Password: password, Mutual: mutual, AllowCleartext: f.allowCleartext, Base: base}, err
}

func (f *Flags) bearerTransport(base http.RoundTripper) (http.RoundTripper, error) {
	transport := &clientctx.HTTPBearer{AllowCleartext: f.allowCleartext, Base: base}
	if f.tokenFile == "" {
		if transport.Token = strings.TrimSpace(os.Getenv(tokenVariable)); transport.Token == "" {
			return nil, command.Usagef("bearer needs a token; use --token-file or set %s", tokenVariable)
		}
		return transport, nil
	}
	read := func(context.Context) (string, error) {
		token, err := textfile.ReadSecret(f.tokenFile)
		return strings.TrimSpace(token), err
	}
	token, err := read(context.Background())
	if err != nil {
		return nil, command.Usagef("--token-file: %w", err)
	}
	// Tokens expire, so a command that keeps running follows the file, unless it is a pipe.
	if info, err := os.Stat(f.tokenFile); err == nil && info.Mode().IsRegular() && f.watchKey {
		transport.GetToken = read
	} else {
		transport.Token = token
	}
	return transport, nil
}
