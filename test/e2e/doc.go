// Package e2e tests the built programs from outside, on streams that it makes.
package e2e
