version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
  settings:
    depguard:
      rules:
        icecube-is-pure:
          list-mode: strict
          files: ["${base-path}/icecube/**", "!${base-path}/icecube/examples/**", "!$test"]
          allow: [$gostd, rmf/icecube]
        actions-do-no-io:
          list-mode: strict
          files: ["${base-path}/actions/**", "!$test"]
          allow: [cmp$, context$, errors$, fmt$, iter$, maps$, math, slices$, strconv$, strings$, time$, rmf/icecube$]
        libraries-know-no-store:
          list-mode: lax
          files: ["${base-path}/internal/**"]
          deny:
            - {pkg: rmf/rmfstore, desc: a library knows nothing of the store}
            - {pkg: rmf/proxy, desc: a library knows nothing of the store}
            - {pkg: rmf/reconciler, desc: a library knows nothing of the store}
            - {pkg: rmf/icecube, desc: imports run one way}
        only-the-ledger-knows-actions:
          list-mode: lax
          files: ["${base-path}/internal/**", "!${base-path}/internal/replica/ledger/**"]
          deny:
            - {pkg: rmf/actions, desc: imports run one way}
            - {pkg: rmf/internal/replica/ledger, desc: imports run one way}
        store-speaks-no-imap:
          list-mode: lax
          files: ["${base-path}/rmfstore/**"]
          deny:
            - {pkg: github.com/emersion/go-imap, desc: the store does not speak IMAP}
            - {pkg: rmf/internal/upstream, desc: the store does not speak IMAP}
            - {pkg: rmf/reconciler, desc: imports run one way}
            - {pkg: rmf/proxy, desc: imports run one way}
        exchange-keeps-to-its-seam:
          list-mode: strict
          files: ["${base-path}/rmfstore/internal/exchange/**", "!$test"]
          allow: [$gostd, rmf/actions$, rmf/internal/replica/ledger$, rmf/rmfstore/internal/stored$]
        storage-knows-no-devices:
          list-mode: lax
          files: ["${base-path}/rmfstore/internal/**", "!${base-path}/rmfstore/internal/exchange/**"]
          deny:
            - {pkg: rmf/rmfstore/internal/exchange, desc: storage knows nothing of other devices}
            - {pkg: rmf/internal/replica, desc: storage knows nothing of other devices}
        proxy-serves-from-the-store:
          list-mode: lax
          files: ["${base-path}/proxy/**", "!$test"]
          deny:
            - {pkg: rmf/reconciler, desc: the proxy serves from the store alone}
            - {pkg: rmf/internal/upstream, desc: the proxy serves from the store alone}
        reconciler-knows-no-proxy:
          list-mode: lax
          files: ["${base-path}/reconciler/**", "!$test"]
          deny:
            - {pkg: rmf/proxy, desc: the reconciler reaches clients through the store}
        one-imap-client:
          list-mode: lax
          files: ["!**/fixtures/**", "!$test"]
          deny:
            - {pkg: github.com/emersion/go-imap/v2/imapclient, desc: use internal/upstream}
        fixtures-stay-out:
          list-mode: lax
          files: ["!**/fixtures/**", "!**/internal/demo/**", "!**/bench/**", "!$test"]
          deny:
            - {pkg: rmf/fixtures, desc: "only tests, the benchmark and the demo use fixtures"}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
run:
  allow-parallel-runners: true
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
