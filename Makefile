# `make demo` and `make test` need only Go and make. The other targets install the Debian
# packages that scripts/packages.txt lists for them, and so does `make test` where it may.

export CGO_ENABLED := 0

.PHONY: build demo test test-race test-released test-vm test-cross lint fuzz bench cross packages clean

build:
	scripts/build.sh bin

demo: build
	bin/stbd demo

test:
	scripts/install.sh --if-possible test
	go test -trimpath ./...

test-race:
	scripts/install.sh --if-possible test test-race
	CGO_ENABLED=1 go test -race -short ./...

test-released:
	scripts/test-released.sh

test-vm:
	scripts/test-vm.sh

test-cross:
	scripts/test-cross.sh

lint:
	scripts/lint.sh

fuzz:
	scripts/fuzz.sh

bench: build
	scripts/install.sh --if-possible bench
	go run ./test/bench -stbd bin/stbd $(BENCH)

cross:
	scripts/cross.sh

packages:
	scripts/package.sh

clean:
	rm -rf bin dist
