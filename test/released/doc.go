// Package released runs the last release's programs beside this tree's, to hold the two
// promises of compatibility. scripts/test-released.sh builds the release and runs these tests.
package released
