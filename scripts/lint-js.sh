#!/usr/bin/env bash
# Checks the scripts of the bridge and of the status page, with the tools that scripts/js pins.
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
cd "$root"

# scripts/packages.txt cannot list Debian's npm, which conflicts with the Node.js of other vendors.
if ! command -v npm >/dev/null; then
	apt_update
	as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 install --no-install-recommends npm >/dev/null
fi

# The tools go into the user's cache, where Go does not take their files for packages.
version=$(sha256sum <scripts/js/package-lock.json | cut -c1-16)
tools=${XDG_CACHE_HOME:-$HOME/.cache}/stbd/tools/js-$version
mkdir -p "$tools"
cp scripts/js/{package.json,package-lock.json,eslint.config.js} "$tools"
if [[ ! -e $tools/installed ]]; then
	(cd "$tools" && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error && touch installed)
fi

"$tools/node_modules/.bin/eslint" --config "$tools/eslint.config.js" --max-warnings 0 internal/daemon/{bridge/script,page/assets}
"$tools/node_modules/.bin/tsc" --project scripts/js/bridge.json
"$tools/node_modules/.bin/tsc" --project scripts/js/page.json
