#!/usr/bin/env bash
# Checks the Go code, the tests for the guest included, the browser's scripts and the shell scripts.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/install.sh lint

mapfile -t files < <(git ls-files --cached --others --exclude-standard)
unformatted=$(printf '%s\n' "${files[@]}" | grep '\.go$' | xargs -d '\n' gofmt -l)
if [[ -n $unformatted ]]; then
	printf 'gofmt would change:\n%s\n' "$unformatted" >&2
	exit 1
fi
go vet -tags vm,released ./...
scripts/lint-js.sh
scripts/tool.sh golangci-lint run ./...
grep -sIlE '^(#!.*[/ ](ba)?sh$|# shellcheck shell=)' "${files[@]}" | grep -vE '\.(go|md)$' | xargs -d '\n' shellcheck --external-sources
