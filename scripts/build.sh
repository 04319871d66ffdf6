#!/usr/bin/env bash
# Builds stbd and stbcast into a folder, for the machine that Go's environment names.
# Every build that is shipped, measured or run in the guest takes its flags from here.
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
folder=$(realpath -m "${1:?usage: scripts/build.sh FOLDER}")
cd "$root"

# The ARMv7 stbd must stay within 14 MB, and inlining costs a tenth of that. So it is
# on only in these packages, through which each packet, block or byte of an image passes.
hot=(
	runtime internal/... sync/... math/bits encoding/binary bytes strings unicode/utf8 slices bufio io time
	hash/... crypto/internal/fips140/{sha256,aes/...,subtle} crypto/internal/fips140deps/...
	github.com/klauspost/{compress/...,reedsolomon}
	./demux ./cache ./internal/format/{wire,dsmcc,download,inflate} ./internal/receive/carousel/...
	./internal/format/repair ./internal/receive/update/group
)
flags=(-gcflags=all=-l)
for package in "${hot[@]}"; do
	flags+=("-gcflags=$package=")
done

# Nothing here needs HTTP/2, which takes 0.6 MB.
CGO_ENABLED=0 go build -trimpath -tags nethttpomithttp2 "${flags[@]}" \
	-ldflags "-s -w -X main.version=$(project_version)" -o "$folder/" ./cmd/...
