// Package doctest keeps README.md, SECURITY.md and the pages at any depth of
// docs/ true. Its tests check each fenced block by the language that the fence
// names.
//
// A go block must stand, token for token and in one piece, in a _test.go file
// whose Examples all have an Output. Layout and comments may differ. Put new
// Examples here, in a file named after their topic.
//
// The sh blocks of a page run in order, in one bash with -euo pipefail. Its
// folder holds a copy of testdata/, and the built commands are on the PATH and
// in bin/. They run under the build tag interop. Besides:
//
//   - Each port after 127.0.0.1: or localhost: is replaced by a free one.
//   - A line that ends in & starts a server, and must name its address. The
//     page waits until it listens, and stops it at the end.
//   - Show a failure as: command || echo "exit code $?"
//   - Lines that start with git clone, make or go install are not run. Their
//     targets and packages must exist.
//   - Use only bash, POSIX tools and our commands, and call only servers that
//     the page starts.
//
// A text block is output. If the block before it under the same heading is sh,
// that must print its lines in order, on stdout or stderr; "..." stands for any
// text. If it is go, the lines must be in the Output of an Example in its file.
//
// A yaml block is a whole config file, and must pass config.Check. Its folder has
// the files of keygen, an orders.wsdl, an assertion.xml and a users.txt with the
// realm "orders", and every variable is set.
//
// The nginx block of the deployment guide is run by the tests in interop/nginx.
//
// Any other language needs an entry in checkers, in pages_test.go.
//
// The README must link to every page, and relative links must resolve, anchors
// included. A name in backquotes that starts with Test, Fuzz, Benchmark or
// Example must be such a function.
package doctest
