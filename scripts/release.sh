#!/usr/bin/env bash
# Builds the last release from git history into the user's cache, and prints its folder.
# The source is in src/ there, and stbd and stbcast are in bin/.
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"

release=d2e9edf
folder=$cache/release-$release

mkdir -p "$cache"
exec 9>"$folder.lock"
flock 9
if [[ ! -d $folder ]]; then
	git -C "$root" cat-file -e "$release^{commit}" || die "the release $release is not in this clone's history; run git fetch --unshallow"
	echo "building the release $release" >&2
	rm -rf "$folder.new"
	mkdir -p "$folder.new/src"
	git -C "$root" archive "$release" | tar -xC "$folder.new/src"
	CGO_ENABLED=0 go -C "$folder.new/src" build -trimpath -tags nethttpomithttp2 -o ../bin/ ./cmd/...
	mv "$folder.new" "$folder"
fi
echo "$folder"
