# For nfpm, run by scripts/package.sh in the folder where it has laid the files out.
name: stbcast
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: video
maintainer: The stbd project
license: Apache-2.0
description: |
  Head-end for DSM-CC carousels and software updates
  Turns a folder or a firmware image into a signalled transport stream.
contents:
  - { src: stbcast/usr, dst: /usr, type: tree }
