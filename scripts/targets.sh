# shellcheck shell=bash disable=SC2034 # the variables are for the scripts that source this file
# The cross targets, and what Go, QEMU, Debian and OpenEmbedded call each. Source it.

# shellcheck source=scripts/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

dist=$(realpath -m "${DIST:-$root/dist}")
targets=(amd64 armv5 armv7 arm64 mips mipsle ppc64 ppc64le)

# use_target sets Go's environment, and qemu, deb_arch and ipk_arch.
use_target() {
	local names
	case $1 in
	amd64) names=(amd64 "x86_64" amd64 x86_64) ;;
	armv5) names=(arm "arm -cpu arm926" armel armv5e) ;;
	armv7) names=(arm "arm -cpu cortex-a9" armhf armv7a) ;;
	arm64) names=(arm64 "aarch64" arm64 aarch64) ;;
	mips) names=(mips "mips -cpu 4Kc" mips mips32) ;;
	mipsle) names=(mipsle "mipsel -cpu 4Kc" mipsel mips32el) ;;
	ppc64) names=(ppc64 "ppc64 -cpu power8" ppc64 powerpc64) ;;
	ppc64le) names=(ppc64le "ppc64le -cpu power8" ppc64el powerpc64le) ;;
	ppc | powerpc) die "Go has no 32-bit PowerPC port" ;;
	*) die "unknown target $1; the targets are ${targets[*]}" ;;
	esac
	# Many MIPS boxes have no floating-point unit.
	export CGO_ENABLED=0 GOOS=linux GOARCH=${names[0]} GOMIPS=softfloat GOARM=7
	[[ $1 != armv5 ]] || GOARM=5
	qemu=qemu-${names[1]} deb_arch=${names[2]} ipk_arch=${IPK_ARCH:-${names[3]}}
}
