#!/usr/bin/env bash
# Builds packages into $DIST (dist/ by default), for the targets named or for all.
# FORMATS chooses among "deb ipk tar". IPK_ARCH replaces the architecture that an .ipk states.
set -euo pipefail
# shellcheck source=scripts/targets.sh
source "$(dirname "$0")/targets.sh"
cd "$root"
umask 022

(($#)) || set -- "${targets[@]}"
VERSION=$(project_version)
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export VERSION SOURCE_DATE_EPOCH
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# stage lays out, under $work, what the two packages install.
stage() {
	local to=$work/stbd
	rm -rf "$work/stbd" "$work/stbcast"
	install -D -t "$to/usr/bin" "$dist/$1/stbd"
	install -Dm644 -t "$to/etc/stbd" systemd/stbd.toml
	install -Dm644 -t "$to/usr/lib/systemd/system" systemd/*.{service,socket,path}
	install -Dm644 -t "$to/usr/lib/udev/rules.d" systemd/*.rules
	install -Dm644 systemd/stbd.sysusers "$to/usr/lib/sysusers.d/stbd.conf"
	install -Dm644 systemd/stbd.tmpfiles "$to/usr/lib/tmpfiles.d/stbd.conf"
	install -Dm644 -t "$to/usr/share/stbd/systemd" systemd/examples/*
	install -D -t "$to/usr/lib/stbd" scripts/init/confirm-boot
	install -D -t "$to/usr/share/stbd/init.d" scripts/init/S99stbd
	install -Dm644 -t "$to/usr/share/stbd/u-boot" scripts/u-boot/*
	install -Dm644 -t "$to/usr/share/man/man1" docs/stbd.1
	gzip -9n "$to/usr/share/man/man1/stbd.1"
	install -Dm644 LICENSE "$to/usr/share/doc/stbd/copyright"
	install -D -t "$work/stbcast/usr/bin" "$dist/$1/stbcast"
	install -Dm644 LICENSE "$work/stbcast/usr/share/doc/stbcast/copyright"
}

# pack FORMAT ARCHITECTURE
pack() {
	local name file
	for name in stbd stbcast; do
		file=$dist/${name}_${VERSION}_$2.$1
		(cd "$work" && ARCH=$2 "$root/scripts/tool.sh" nfpm package \
			--config "$root/scripts/package/$name.yaml" --packager "$1" --target "$file" >/dev/null)
		echo "$file"
	done
}

pack_tar() {
	local file=$dist/stbd_${VERSION}_$1.tar.gz
	cp -r "$work/stbd" "$work/both"
	cp -r "$work/stbcast/usr" "$work/both/"
	tar -C "$work/both" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -c etc usr | gzip -n >"$file"
	rm -r "$work/both"
	echo "$file"
}

install -t "$work" scripts/package/{postinst,prerm,postrm}
for target; do
	DIST=$dist scripts/cross.sh "$target" >/dev/null
	use_target "$target"
	stage "$target"
	for format in ${FORMATS:-deb ipk tar}; do
		case $format in
		deb) pack deb "$deb_arch" ;;
		ipk) pack ipk "$ipk_arch" ;;
		tar) pack_tar "$target" ;;
		*) die "unknown format $format; the formats are deb, ipk and tar" ;;
		esac
	done
done
