# For nfpm, run by scripts/package.sh in the folder where it has laid the files out.
name: stbd
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: video
maintainer: The stbd project
license: Apache-2.0
description: |
  Broadcast data receiver for set-top boxes
  Receives DSM-CC carousels, applications and signed software updates from a
  DVB, ATSC or ISDB multiplex, and serves them on a Unix socket.
suggests: [libubootenv-tool, fuse3]
contents:
  - { src: stbd/usr, dst: /usr, type: tree }
  - { src: stbd/etc/stbd/stbd.toml, dst: /etc/stbd/stbd.toml, type: config|noreplace }
scripts:
  postinstall: postinst
  preremove: prerm
  postremove: postrm
