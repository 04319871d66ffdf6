#!/usr/bin/env bash
# Builds the test machine's kernel, modules and initramfs into the user's cache,
# and prints their folder. Each stage is named by a hash of its inputs and appears
# by one rename, so that running guests keep what they booted from.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=scripts/lib.sh
source "$here/../../scripts/lib.sh"
PATH=$PATH:/usr/sbin:/sbin

boot_modules=(virtio_pci virtio_console virtio_blk 9pnet_virtio 9p overlay)

dependency() {
	apt-cache depends "$1" | awk -v prefix="$2" '$1 == "Depends:" && index($2, prefix) == 1 { print $2; exit }'
}

# fetch_debian unpacks Debian's kernel, its headers, vidtv's source and udev. Nothing of it is installed.
fetch_debian() {
	apt_update
	local image release series deb
	image=$(dependency linux-image-amd64 linux-image-)
	[[ -n $image ]] || die "apt knows no linux-image-amd64"
	release=${image#linux-image-}
	series=$(cut -d. -f1,2 <<<"$release")
	apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$image" "linux-headers-$release" \
		"linux-headers-${release%-amd64}-common" "linux-kbuild-$series" "linux-source-$series" udev
	for deb in linux-*.deb; do dpkg-deb -x "$deb" .; done
	dpkg-deb -x udev_*.deb udev
	tar -xf "usr/src/linux-source-$series.tar.xz" --strip-components=4 \
		"linux-source-$series/drivers/media/test-drivers/vidtv"
	rm ./*.deb usr/src/*.xz
	echo "include ../linux-headers-${release%-amd64}-common/Makefile" >"usr/src/linux-headers-$release/Makefile"
	echo "$release" >release
	unpack_kernel "boot/vmlinuz-$release"
	build_modules "$PWD" vidtv CONFIG_DVB_VIDTV=m
}

# unpack_kernel saves each boot the seconds that an emulated CPU takes to inflate the kernel.
unpack_kernel() {
	local offset
	offset=$(LC_ALL=C grep -m1 -abo $'\xfd7zXZ' "$1" | cut -d: -f1 | sed -n 1p)
	xz -dc --single-stream < <(tail -c "+$((offset + 1))" "$1") >vmlinux
}

build_modules() {
	local debian=$1 folder=$2 release
	shift 2
	release=$(<"$debian/release")
	make -s -j"$(nproc)" -C "$debian/usr/src/linux-headers-$release" \
		-f "$debian/usr/src/linux-headers-${release%-amd64}-common/Makefile" \
		M="$PWD/$folder" CONFIG_DEBUG_INFO_BTF_MODULES= "$@" modules
}

# build_guest makes the initramfs, and the layer that the guest lays over the host's /usr.
build_guest() {
	local debian=$1 release modules
	release=$(<"$debian/release")
	ln "$debian/vmlinux" vmlinux
	cp -r "$here"/{dvb,nor}_dummy .
	build_modules "$debian" dvb_dummy
	build_modules "$debian" nor_dummy

	modules=layer/lib/modules/$release
	mkdir -p layer/lib/modules
	cp -a "$debian"/udev/{bin,lib} layer/
	cp -al "$debian/lib/modules/$release" "$modules"
	mkdir "$modules/extra"
	cp {dvb,nor}_dummy/*.ko "$debian"/vidtv/*.ko "$modules/extra/"
	depmod -b layer "$release"

	mkdir -p initramfs/{bin,modules}
	cp /bin/busybox initramfs/bin/
	cp "$here/init" initramfs/
	cp -a "$here/root" initramfs/skeleton
	modprobe -d layer -S "$release" -a --show-depends "${boot_modules[@]}" |
		awk '$1 == "insmod" && !seen[$2]++ { printf "%s initramfs/modules/%02d.ko\n", $2, n++ }' | xargs -n2 cp
	(cd initramfs && find . | cpio --quiet -o -H newc -R 0:0) >initramfs.cpio
	rm -r initramfs {dvb,nor}_dummy
}

# stage runs a command in a new folder, unless that folder is already there.
stage() {
	local folder=$1
	shift
	[[ -d $folder ]] && return
	echo "test machine: building ${folder##*/}" >&2
	rm -rf "$folder.new"
	mkdir "$folder.new"
	(
		cd "$folder.new"
		"$@" >&2
	)
	mv "$folder.new" "$folder"
}

digest() { sha256sum | cut -c1-12; }

mkdir -p "$cache/vm"
exec 9>"$cache/vm/lock"
flock 9
"$root/scripts/install.sh" test-vm
debian=$cache/vm/debian-$(declare -f fetch_debian unpack_kernel | digest)
guest=$cache/vm/guest-$(cd "$here" && find prepare.sh init root {dvb,nor}_dummy -type f -print0 | sort -z | xargs -0 sha256sum | digest)
stage "$debian" fetch_debian
stage "$guest" build_guest "$debian"
echo "$guest"
