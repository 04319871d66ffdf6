#!/usr/bin/env bash
# Installs the missing Debian packages that scripts/packages.txt lists for some make targets, or for all.
#
#   scripts/install.sh [--if-possible] [TARGET...]
#
# With --if-possible it never asks for a password, and names what it could not install instead of failing.
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"

# listed prints the packages of the targets named, or of all.
listed() {
	local package users target
	while read -r package users; do
		[[ -n $package && $package != \#* ]] || continue
		(($#)) || echo "$package"
		for target; do
			[[ " $users " != *" $target "* ]] || echo "$package"
		done
	done <"$root/scripts/packages.txt"
}

installed() {
	command -v dpkg-query >/dev/null || return 0
	dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p'
}

can_install_unasked() {
	command -v apt-get >/dev/null || return 1
	((EUID == 0)) || sudo -n true 2>/dev/null
}

install_missing() {
	echo "installing ${missing[*]}" >&2
	apt_update || return
	as_root env DEBIAN_FRONTEND=noninteractive \
		apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 install --no-install-recommends "${missing[@]}" >/dev/null
}

optional=false
if [[ ${1:-} == --if-possible ]]; then
	optional=true
	shift
fi
for target; do
	[[ -n $(listed "$target") ]] || die "scripts/packages.txt lists nothing for $target"
done

mapfile -t missing < <(comm -23 <(listed "$@" | sort -u) <(installed | sort -u))
((${#missing[@]})) || exit 0

if $optional; then
	can_install_unasked && install_missing && exit 0
	echo "going on without these Debian packages, so what needs them may be skipped: ${missing[*]}" >&2
else
	command -v apt-get >/dev/null || die "this needs Debian 12, with: ${missing[*]}"
	install_missing
fi
