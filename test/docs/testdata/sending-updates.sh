# shellcheck shell=bash
stbcast keygen vendor
seq 1000 >v42.img
