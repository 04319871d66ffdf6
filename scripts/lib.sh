# shellcheck shell=bash
# Shared by the scripts. Source it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck disable=SC2034 # used by the scripts that source this file
cache=${XDG_CACHE_HOME:-$HOME/.cache}/stbd

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

apt_update() {
	as_root apt-get -qq -o DPkg::Lock::Timeout=300 update >&2
}

# project_version prints $VERSION, else the nearest v* tag, else a version that sorts before any release.
project_version() {
	local described
	if [[ -n ${VERSION:-} ]]; then
		echo "${VERSION#v}"
	elif described=$(git -C "$root" describe --tags --match 'v[0-9]*' 2>/dev/null); then
		echo "${described#v}"
	else
		echo "0.0.0+$(git -C "$root" rev-parse --short HEAD 2>/dev/null || echo unknown)"
	fi
}
