# shellcheck shell=bash
start_daemon capture.ts apps running
