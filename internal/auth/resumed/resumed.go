// Package resumed lets a mechanism tell the login bridge that a caller has
// logged in before, as with a session. Login modules that want a password
// could not admit that caller again.
package resumed

import "context"

type key struct{}

// Watch returns a context for a mechanism, and the place where Mark puts the name.
func Watch(ctx context.Context) (context.Context, *string) {
	name := new(string)
	return context.WithValue(ctx, key{}, name), name
}

// Mark says that the caller of this name comes from an earlier login.
func Mark(ctx context.Context, name string) {
	if watched, ok := ctx.Value(key{}).(*string); ok {
		*watched = name
	}
}
