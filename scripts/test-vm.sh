#!/usr/bin/env bash
# Runs the tests that have the build tag "vm", each package in a QEMU guest of its own.
#
#   scripts/test-vm.sh                           all of them
#   scripts/test-vm.sh ./demux -v -run Overflow  packages, then flags for go test
#   scripts/test-vm.sh --exec [-systemd] [-disk IMAGE] COMMAND...
#
# Tests under test/vm/systemd get systemd as PID 1. Those under test/vm/host run on the
# host, and boot their own guests. See docs/testing.md.
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
cd "$root"
export CGO_ENABLED=0

STBD_BIN=$(mktemp -d)
trap 'rm -rf "$STBD_BIN"' EXIT
chmod 755 "$STBD_BIN"
export STBD_BIN
if [[ -z ${STBD_CASES:-} && -d ../shared/cases ]]; then
	STBD_CASES=$(cd ../shared/cases && pwd)
	export STBD_CASES
fi

test/vm/prepare.sh >/dev/null
go build -trimpath -o "$STBD_BIN/run" ./test/vm/run
if [[ ${1:-} == --exec ]]; then
	"$STBD_BIN/run" "${@:2}"
	exit
fi

patterns=()
while [[ ${1:-} == ./* ]]; do
	patterns+=("$1")
	shift
done
((${#patterns[@]})) || patterns=(./...)

# vm_tests prints a pattern for the tests of a folder that need the guest; make test runs the others.
vm_tests() {
	grep -slZE '^//go:build (.*[ (])?vm\b' "$1"/*_test.go | xargs -0r sed -nE 's/^func (Test\w+)\(\w+ \*testing\.T\).*/\1/p' | paste -sd'|'
}

build_programs() {
	[[ -e $STBD_BIN/stbd ]] || scripts/build.sh "$STBD_BIN"
}

build_package() {
	[[ -e $STBD_BIN/stbd.deb ]] && return
	DIST=$STBD_BIN/dist FORMATS=deb scripts/package.sh amd64 >/dev/null
	mv "$STBD_BIN"/dist/stbd_*.deb "$STBD_BIN/stbd.deb"
}

ran=0 failed=0
folders=$(go list -e -tags vm -f '{{.Dir}}' "${patterns[@]}")
while read -r folder; do
	tests=$(vm_tests "$folder") || true
	[[ -n $tests ]] || continue
	runner=(-exec "$STBD_BIN/run")
	case ${folder#"$root"/} in
	test/vm/guest) ;;
	test/vm/host*) build_programs && runner=() ;;
	test/vm/busybox) build_package ;;
	test/vm/systemd*)
		build_package
		truncate -s 32M "$STBD_BIN/card"
		runner=(-exec "$STBD_BIN/run -systemd -card $STBD_BIN/card")
		;;
	test/vm/*) build_programs ;;
	esac
	ran=$((ran + 1))
	go test -trimpath -tags vm -count=1 -vet=off "${runner[@]}" "$folder" -run "^($tests)\$" "$@" </dev/null || failed=$((failed + 1))
done <<<"$folders"
((ran)) || die "no test with the build tag vm in ${patterns[*]}"
((failed == 0)) || die "$failed of $ran packages failed"
