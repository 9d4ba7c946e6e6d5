// Package interop tests the toolkit against other implementations. The tests
// have the build tag interop; `make interop` installs the peers and runs them.
// It is a module of its own, so that users inherit none of its dependencies.
// The scripts that drive the peers are in the folder peers.
package interop
