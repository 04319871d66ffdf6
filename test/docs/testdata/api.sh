# shellcheck shell=bash
start_daemon capture.ts services stbcast
