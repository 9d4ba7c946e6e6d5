// Package cost tests that a peer can't buy time or memory with any item that a
// message may repeat, on any route through the library and the commands.
// Its tests are left out under the race detector, which empties pools at random.
package cost
