#!/usr/bin/env bash
# Holds this tree against the last release: its Go API with apidiff, and its commands,
# routes and stored files with the tests in test/released. Arguments go to go test.
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
cd "$root"
export CGO_ENABLED=0
scripts/install.sh test-released

STBD_RELEASE=$(scripts/release.sh)
export STBD_RELEASE
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# shellcheck disable=SC2016 # a Go template
public=$(go -C "$STBD_RELEASE/src" list -f '{{if ne .Name "main"}}{{.ImportPath}}{{end}}' ./... | grep -vE '/(internal|test)/')
for package in $public; do
	(cd "$STBD_RELEASE/src" && "$root/scripts/tool.sh" apidiff -w "$work/api" "$package")
	# apidiff exits with 0 whatever it finds.
	breaks=$(scripts/tool.sh apidiff -incompatible "$work/api" "$package")
	[[ -z $breaks ]] || die "$package breaks programs written against the release:"$'\n'"$breaks"
	echo "ok   $package keeps the released API"
done

go test -trimpath -tags released -count=1 -parallel 8 ./test/released "$@"
