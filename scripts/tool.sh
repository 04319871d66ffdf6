#!/usr/bin/env bash
# Runs a pinned development tool, building it into the user's cache on first use.
# The tools stay out of go.mod, so that they add nothing to the daemon's dependencies.
set -euo pipefail

case "${1:-}" in
golangci-lint) package=github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0 ;;
nfpm) package=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.43.0 ;;
apidiff) package=golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5 ;;
*)
	echo "usage: $0 golangci-lint|nfpm|apidiff [ARGUMENT...]" >&2
	exit 2
	;;
esac
name=$1
shift

folder=${XDG_CACHE_HOME:-$HOME/.cache}/stbd/tools/$name-${package##*@}
mkdir -p "$folder"
(
	flock 9
	if [[ ! -x $folder/$name ]]; then
		echo "building $package" >&2
		env -u GOOS -u GOARCH CGO_ENABLED=0 GOBIN="$folder/new" go install -trimpath -ldflags '-s -w' "$package"
		mv "$folder/new/$name" "$folder/$name"
	fi
) 9>"$folder/lock"
exec "$folder/$name" "$@"
