# shellcheck shell=bash
start_daemon capture.ts timelines direct
