// Package style has the test that keeps tricks out of the source.
package style
