#!/usr/bin/env bash
# Builds static stbd and stbcast into $DIST/TARGET/ (dist/ by default), for the targets named or for all.
set -euo pipefail
# shellcheck source=scripts/targets.sh
source "$(dirname "$0")/targets.sh"
cd "$root"

(($#)) || set -- "${targets[@]}"
for target; do
	use_target "$target"
	scripts/build.sh "$dist/$target"
	echo "$dist/$target"
done
