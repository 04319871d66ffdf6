version: "2"

run:
  allow-parallel-runners: true
  build-tags: [vm, released]

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - makezero
    - nilnesserr
    - nolintlint
    - reassign
    - wastedassign
  settings:
    # Imports run down this list only: tool and daemon, receive, source, format. See docs/architecture.md.
    depguard:
      rules:
        format:
          files: ["**/internal/format/**", "**/internal/durable/**", "!$test"]
          deny:
            - {pkg: example.com/stbd/appmgr, desc: this library listens to a source}
            - {pkg: example.com/stbd/cache, desc: this library listens to a source}
            - {pkg: example.com/stbd/ssu, desc: this library listens to a source}
            - {pkg: example.com/stbd/internal/source, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/receive, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/daemon, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/tool, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/headend, desc: imports run down the layers only}
        source:
          files: ["**/internal/source/**", "!$test"]
          deny:
            - {pkg: example.com/stbd/appmgr, desc: this library listens to a source}
            - {pkg: example.com/stbd/cache, desc: this library listens to a source}
            - {pkg: example.com/stbd/ssu, desc: this library listens to a source}
            - {pkg: example.com/stbd/internal/receive, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/daemon, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/tool, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/headend, desc: imports run down the layers only}
        receive:
          files: ["**/internal/receive/**", "**/carouselfs/*.go", "!$test"]
          deny:
            - {pkg: example.com/stbd/internal/daemon, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/tool, desc: imports run down the layers only}
            - {pkg: example.com/stbd/internal/headend, desc: imports run down the layers only}
        daemon:
          files: ["**/internal/daemon/**", "!$test"]
          deny:
            - {pkg: example.com/stbd/internal/tool, desc: the daemon uses no other command}
            - {pkg: example.com/stbd/internal/headend, desc: the daemon uses no other command}
        headend:
          files: ["**/internal/headend/**", "!$test"]
          deny:
            - {pkg: example.com/stbd/internal/source, desc: the encoders use only the formats and appmgr's codes}
            - {pkg: example.com/stbd/internal/receive, desc: the encoders use only the formats and appmgr's codes}
            - {pkg: example.com/stbd/internal/daemon, desc: the encoders use only the formats and appmgr's codes}
            - {pkg: example.com/stbd/internal/tool, desc: the encoders use only the formats and appmgr's codes}
        public:
          files: ["${base-path}/appmgr/**", "${base-path}/cache/**", "${base-path}/demux/**", "${base-path}/dvbapi/**", "${base-path}/ssu/**", "!$test"]
          deny:
            - {pkg: example.com/stbd/internal/source, desc: these libraries use only the formats}
            - {pkg: example.com/stbd/internal/receive, desc: these libraries use only the formats}
            - {pkg: example.com/stbd/internal/daemon, desc: these libraries use only the formats}
            - {pkg: example.com/stbd/internal/tool, desc: these libraries use only the formats}
            - {pkg: example.com/stbd/internal/headend, desc: these libraries use only the formats}
        product:
          files: ["$all", "!$test", "!${base-path}/test/**", "!**/internal/testkit/**"]
          deny:
            - {pkg: example.com/stbd/internal/testkit, desc: only tests import the test kit}
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        - (*go.uber.org/zap.Logger).Sync
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      # Code that writes a file closes it explicitly; a deferred Close is for readers and error paths.
      - linters: [errcheck]
        source: '^\s*defer .*\b(Close|Remove|RemoveAll)\('
      - linters: [errcheck]
        path: _test\.go
        text: 'Close` is not checked'

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt]
