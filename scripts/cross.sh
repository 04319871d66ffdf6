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
	go build -trimpath -ldflags "-s -w -X main.version=$version" -o "$dist/$target/" ./cmd/...
	echo "$dist/$target"
done
