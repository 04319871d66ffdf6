#!/usr/bin/env bash
# Builds static stbd and stbcast into $DIST/TARGET/ (dist/ by default), for the targets named or for all.
set -euo pipefail
# shellcheck source=scripts/targets.sh
source "$(dirname "$0")/targets.sh"
cd "$root"

(($#)) || set -- "${targets[@]}"
version=$(project_version)
for target; do
	use_target "$target"
	# Leaving out HTTP/2, which nothing here needs, keeps the ARM daemon under 14 MB.
	go build -trimpath -tags nethttpomithttp2 -ldflags "-s -w -X main.version=$version" -o "$dist/$target/" ./cmd/...
	echo "$dist/$target"
done
