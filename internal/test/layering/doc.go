// Package layering has the tests of which package may import which.
package layering
