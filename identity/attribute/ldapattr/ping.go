package ldapattr

import "context"

// Ping reports whether the directory answers, and accepts the BindDN.
func (p *Provider) Ping(ctx context.Context) error { return p.pool.Ping(ctx) }
