#!/bin/sh
# Reboots the laptop box of updates.md, in the current folder: it stops the
# daemon, chooses a slot as the boot loader would, and starts that slot's release.
# With the argument "off", it only stops the daemon.
set -eu

if [ -f stbd.pid ]; then
	kill "$(cat stbd.pid)" 2>/dev/null || true
	flock stbd.pid true # the daemon holds this lock until it has ended
	rm stbd.pid
fi
if [ "${1:-}" = off ]; then
	exit
fi

variable() { sed -n "s/^$1=//p" boot.env; }

# The first slot in the order that has a try left boots, and spends that try.
booted=
for slot in $(variable BOOT_ORDER); do
	tries=$(variable "BOOT_${slot}_LEFT")
	if [ "$tries" != 0 ]; then
		booted=$slot
		break
	fi
done
if [ -z "$booted" ]; then
	echo "no slot has a try left" >&2
	exit 1
fi
sed -i "s/^BOOT_${booted}_LEFT=.*/BOOT_${booted}_LEFT=$((tries - 1))/" boot.env

# boot.booted stands in for stbd.slot= on the kernel's command line.
tar -xOf "slot-$booted" stbd.toml | sed "/^\[boot\]/a booted = \"$booted\"" >running.toml

exec 9>stbd.pid
flock 9
stbd run --config running.toml >>stbd.log 2>&1 &
echo $! >&9
exec 9>&-

until stbd status >/dev/null 2>&1; do
	if flock --nonblock stbd.pid true; then
		echo "the daemon did not start: see stbd.log" >&2
		exit 1
	fi
	sleep 0.1
done
echo "booted slot $booted, version $(sed -n 's/^software_version = //p' running.toml)"
