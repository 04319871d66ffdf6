#!/usr/bin/env bash
# Runs each fuzz target in turn, and lists those that failed.
#
#   scripts/fuzz.sh [PACKAGE...]
#
# FUZZTIME is the time for one target, such as 30s. By default they share half an hour.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
cd "$root"

total_seconds=1800

# shellcheck disable=SC2016 # a Go template
files=$(go list -f '{{range .TestGoFiles}}{{$.Dir}}/{{.}}
{{end}}{{range .XTestGoFiles}}{{$.Dir}}/{{.}}
{{end}}' "${@:-./...}")
targets=()
while read -r file; do
	[[ -n $file ]] || continue
	folder=${file%/*}
	while read -r name; do
		targets+=(".${folder#"$root"} $name")
	done < <(sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\)(.*\*testing\.F).*/\1/p' "$file")
done <<<"$files"
count=${#targets[@]}
((count)) || die "no fuzz target in ${*:-./...}"
fuzztime=${FUZZTIME:-$(((total_seconds + count - 1) / count))s}

failed=()
for i in "${!targets[@]}"; do
	read -r package name <<<"${targets[i]}"
	echo "== $((i + 1))/$count $package $name, $fuzztime"
	# Go spends up to a minute on shrinking each new input, unless it is told otherwise.
	go test -run '^$' -fuzz "^$name\$" -fuzztime "$fuzztime" -fuzzminimizetime 100x "$package" || failed+=("$package $name")
done

if ((${#failed[@]})); then
	printf 'failed: %s\n' "${failed[@]}" >&2
	die "${#failed[@]} of $count targets failed; a failing input is in its package's testdata/fuzz, where go test finds it"
fi
echo "$count targets, $fuzztime each: no finding"
