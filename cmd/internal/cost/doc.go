// Package cost tests that a peer can't buy time or memory with any item that a
// message may repeat, on any route through the library and the commands.
package cost
