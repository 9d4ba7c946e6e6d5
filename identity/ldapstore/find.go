package ldapstore

import (
	"context"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/identity/internal/refusal"
	"github.com/soapauth/soapauth/wsauth"
)

// FindCaller implements identity.CallerFinder. It needs a service account, and
// can't tell without one. It doesn't bind as the caller, so it sees that an
// account is closed, or its password unusable, only if the entry shows that.
func (s *Store) FindCaller(ctx context.Context, earlier identity.Result) (identity.Result, error) {
	if s.service == nil || !s.locatesCallers() {
		return identity.Result{}, nil
	}
	name := earlier.Caller.Name()
	if err := refusal.CheckName(name); err != nil {
		return refusal.Verdict(s.url, err)
	}
	entry, err := s.findCaller(ctx, name)
	if err != nil {
		return refusal.Verdict(s.url, err)
	}
	_, byPassword := earlier.Caller.(wsauth.User)
	if err := s.checkAccount(ctx, entry.DN, byPassword); err != nil {
		return refusal.Verdict(s.url, err)
	}
	found, err := s.describe(ctx, s.service, entry)
	if err != nil {
		return refusal.Verdict(s.url, err)
	}
	return found, nil
}
