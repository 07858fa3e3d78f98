VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null | sed 's/^v//')
LINTER_VERSION := v2.15.0
NFPM_VERSION := v2.48.0
TEST_PACKAGES := gcc libc6-dev dovecot-imapd thunderbird mutt isync interimap chromium iproute2 \
	dbus-daemon gnome-keyring coinor-cbc

LINTER := bin/golangci-lint
NFPM := bin/nfpm

.PHONY: build test lint packages bench dist clean

build:
	go build -o bin/ ./cmd/...

test: packages $(NFPM)
	go build ./...
	go vet ./...
	$(MAKE) lint
	go test -race -timeout 40m ./...

lint: $(LINTER)
	$(LINTER) run ./...

packages:
	packaging/install-debian-packages $(TEST_PACKAGES)

bench:
	go run ./bench

dist: $(NFPM)
	NFPM=$(NFPM) packaging/dist dist $(VERSION)

clean:
	rm -rf bin dist

$(LINTER):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

$(NFPM):
	GOBIN="$(CURDIR)/bin" go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)
