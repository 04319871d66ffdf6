#!/usr/bin/env bash
# Checks what is shipped, under qemu-user where it is foreign. The checks are, by default, all of:
#
#   binaries  each target's stbcast and stbd exchange a carousel with the host's
#   packages  the packages hold the same files, and their stbd demo runs outside the checkout
#   install   so does the one from go install
#   tests     go test -short of the code that handles bytes, on 32-bit ARM and big-endian PowerPC
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export DIST=$work/dist
# shellcheck source=scripts/targets.sh
source "$(dirname "$0")/targets.sh"
cd "$root"
scripts/install.sh test-cross
max_armv7_bytes=14000000

emulate() {
	# shellcheck disable=SC2086 # $qemu has options
	$qemu "$@"
}

check_binaries() {
	local target source=$work/source
	mkdir -p "$source/deep/er"
	cp -r docs "$source/"
	: >"$source/empty"
	head -c 300000 /dev/urandom >"$source/deep/er/random.bin"
	scripts/cross.sh >/dev/null
	"$dist/amd64/stbcast" carousel "$source" --pid 0x200 --cycles 1 --no-history -o "$work/native.ts" 2>"$work/log" || die "$(<"$work/log")"
	for target in "${targets[@]}"; do
		use_target "$target"
		readelf -l "$dist/$target/stbd" >"$work/headers"
		! grep -q INTERP "$work/headers" || die "$target: stbd is not static"
		emulate "$dist/$target/stbcast" carousel "$source" --pid 0x200 --cycles 1 --no-history -o "$work/$target.ts" 2>"$work/log" || die "$target: $(<"$work/log")"
		extract_both "$target" "$source"
		echo "ok   $target: extracts a carousel; stbd is $(stat -c %s "$dist/$target/stbd") bytes"
	done
	(($(stat -c %s "$dist/armv7/stbd") <= max_armv7_bytes)) || die "the ARMv7 stbd exceeds $max_armv7_bytes bytes"
}

# extract_both crosses the byte orders: the target reads the host's broadcast, and the host the target's.
extract_both() {
	emulate "$dist/$1/stbd" extract "$work/native.ts" -o "$work/$1.in" >"$work/log" 2>&1 || die "$1: $(<"$work/log")"
	diff -r "$2" "$work/$1.in/0200"
	"$dist/amd64/stbd" extract "$work/$1.ts" -o "$work/$1.out" >"$work/log" 2>&1 || die "$1: $(<"$work/log")"
	diff -r "$2" "$work/$1.out/0200"
}

demo_outside() {
	mkdir -p "$work/elsewhere"
	(cd "$work/elsewhere" && timeout 300 "$@" demo) >"$work/log" 2>&1 || die "$* demo: $(<"$work/log")"
}

check_packages() {
	scripts/package.sh amd64 armv7 >/dev/null
	mkdir "$work"/{deb,ipk,tar,armhf}
	local package
	for package in "$dist"/*_amd64.deb; do dpkg-deb -x "$package" "$work/deb"; done
	for package in "$dist"/*_x86_64.ipk; do tar -xzOf "$package" ./data.tar.gz | tar -xzC "$work/ipk"; done
	tar -xzf "$dist"/stbd_*_amd64.tar.gz -C "$work/tar"
	diff -r "$work/deb" "$work/ipk"
	diff -r "$work/deb" "$work/tar"
	"$work/deb/usr/bin/stbd" check-config --config "$work/deb/etc/stbd/stbd.toml" >/dev/null
	demo_outside "$work/deb/usr/bin/stbd"

	[[ $(dpkg-deb -f "$dist"/stbd_*_armhf.deb Architecture) == armhf ]] || die "the ARM package states another architecture"
	dpkg-deb -x "$dist"/stbd_*_armhf.deb "$work/armhf"
	demo_outside qemu-arm "$work/armhf/usr/bin/stbd"
	echo "ok   packages: the .deb, .ipk and tar agree, and stbd demo runs from the amd64 and armhf .deb"
}

check_install() {
	GOBIN=$work/bin go install ./cmd/...
	demo_outside "$work/bin/stbd"
	echo "ok   go install: stbd demo runs"
}

# check_tests leaves out the packages whose tests mostly start the host's programs, or wait.
check_tests() {
	local target packages=(./dvbapi ./demux ./cache ./internal/format/... ./internal/source/stc ./ssu/internal/flash)
	for target in armv7 ppc64; do
		use_target "$target"
		echo "go test on $target"
		# The go command that a test may start must build for the host.
		go test -trimpath -vet=off -short -exec "env -u GOARCH $qemu" "${packages[@]}"
	done
}

(($#)) || set -- binaries packages install tests
for check; do
	declare -F "check_$check" >/dev/null || die "unknown check $check; the checks are binaries, packages, install and tests"
	("check_$check")
done
