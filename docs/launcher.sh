#!/bin/sh
# Shows each HTML application in a browser for as long as stbd says that it is
# running. Needs curl and jq, and `stbd run --http 8080` for carousel files.
socket=${STBD_SOCKET:-/run/stbd/stbd.sock} page=${STBD_PAGE:-http://127.0.0.1:8080}
api() { curl -sSN --unix-socket "$socket" "http://stbd/v1/$1"; }
stop() { [ -z "$pid" ] || { kill "$pid" 2>/dev/null; wait "$pid"; pid=; }; }

api 'events?type=app' | {
	trap stop EXIT
	trap exit INT TERM
	while read -r line; do
		# The feed begins with an id, and each event has one.
		case $line in id:*) ;; *) continue ;; esac
		url=$(api apps | jq -r --arg page "$page" '
			map(select(.state == "running" and .initial_path)) | max_by(.priority) // empty
			| if .via.carousel then "\($page)/v1/apps/\(.id)/files/\(.initial_path)" else .url end')
		[ "$url" != "$shown" ] || continue
		stop
		shown=$url
		case $url in http://* | https://*) "${BROWSER:-chromium}" "$url" & pid=$! ;; esac
	done
}
