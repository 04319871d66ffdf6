# shellcheck shell=bash
# What every page's shell starts with.

# interrupt runs a block that must not end by itself.
interrupt() {
	local status=0
	timeout 2 bash -e "$1" || status=$?
	test "$status" = 124
}

# start_daemon plays a capture to a daemon at $STBD_SOCKET, until a route's answer matches a pattern.
start_daemon() {
	stbd run --input "$1" --loop &
	until curl --unix-socket "$STBD_SOCKET" "http://stbd/v1/$2" | grep -q "$3"; do
		kill -0 $!
		sleep 0.1
	done
}

mkdir site
echo '<h1>Hello</h1>' >site/index.html
seq 20000 >data.bin
stbcast carousel site -o capture.ts --app index.html --duration 3s \
	--timeline id=1,rate=25 --event at=1s,id=1,name=goal,text=1-0
