# shellcheck shell=bash
stbcast stream data.bin -o stream.ts --mode synchronous --rate 64k
start_daemon stream.ts services sync_stream
