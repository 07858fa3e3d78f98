# Read by packaging/dist, which sets the variables.
name: rmf
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: mail
maintainer: The rmf project
description: |-
  local IMAP proxy that lets mail clients work offline
  rmf logs each change that a mail client makes, and reconciles the log with
  what happened on the server when the network is back.
depends:
  - libc6 (>= ${LIBC})
recommends:
  - ca-certificates
contents:
  - {src: "${STAGE}/bin", dst: /usr/bin, type: tree, expand: true}
  - {src: "${STAGE}/lib", dst: /usr/lib, type: tree, expand: true}
  - {src: "${STAGE}/share", dst: /usr/share, type: tree, expand: true}
