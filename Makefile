# The version is the latest tag or, without one, the commit.
TAG := $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null | sed 's/^v//')
COMMIT := $(shell git rev-parse --short=12 HEAD 2>/dev/null)
VERSION ?= $(or $(TAG),0.0.0$(addprefix +git.,$(COMMIT)))
LINTER_VERSION := v2.15.0
NFPM_VERSION := v2.48.0
MD2MAN_VERSION := v2.0.7
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
TYPESCRIPT_VERSION := 7.0.2
TEST_PACKAGES := gcc libc6-dev dovecot-imapd dovecot-submissiond git-email libmailtools-perl thunderbird iproute2 mutt aerc alpine isync interimap systemd chromium dbus-daemon gnome-keyring
# Cyrus and Courier conflict with Dovecot, so they are only unpacked, where the fixtures look for them.
RMF_TEST_SERVERS ?= /opt/rmf-test-servers
CYRUS_PACKAGES := cyrus-imapd cyrus-common libsasl2-modules libical3 libjansson4 libpcre3 libpq5 libwrap0 libxapian30
COURIER_PACKAGES := courier-imap courier-base courier-authlib libcourier-unicode4 gamin libgamin0 libidn12 libpcre3
SERVER_LIBRARIES := libsasl2-2 libldap-2.5-0 libicu72 libxml2 libsqlite3-0 libglib2.0-0 libgdbm6
WINDOWS_PACKAGES := gcc-mingw-w64-x86-64-win32 zip
BENCH_PACKAGES := gcc libc6-dev dovecot-imapd isync interimap notmuch

LINTER := bin/golangci-lint
DIST_TOOLS := bin/nfpm bin/go-md2man
TSC := bin/typescript/node_modules/.bin/tsc
RACE := GOFLAGS="$$(go env GOFLAGS) -race"

.PHONY: build install test test-windows simulate simulate-devices race-build lint api types vet-others packages bench dist dist-windows clean

build:
	go build -ldflags "-X main.version=$(VERSION)" -o bin/ ./cmd/...

install:
	go install -ldflags "-X main.version=$(VERSION)" ./cmd/...

# Compiling SQLite is slow, so the linter, the tests and the binaries that those build all share one race build.
# The linter runs go vet's checks.
test:
	$(MAKE) -j4 packages race-build $(LINTER) $(DIST_TOOLS) bin/apidiff vet-others
	$(RACE) $(MAKE) lint api types
	$(RACE) go test -vet=off -timeout 30m ./...

# The long simulation. Each failure that it shrinks is saved in bin/stories. The tunables spare SQLite page faults.
SEED ?= 1
HISTORIES ?= 100000
TUNABLES := GLIBC_TUNABLES=glibc.malloc.top_pad=16777216:glibc.malloc.tcache_count=200
simulate:
	mkdir -p bin/stories
	$(TUNABLES) go test -vet=off -count=1 -timeout 0 ./fixtures/sim \
		-run TestHistories -seed $(SEED) -histories $(HISTORIES) -save "$(CURDIR)/bin/stories"

# The same for three to five paired devices. A failure prints its seed and its story.
DEVICE_HISTORIES ?= 2000
simulate-devices:
	$(TUNABLES) GOGC=400 go test -vet=off -count=1 -timeout 0 ./cmd/rmf/internal/replica \
		-run TestSimulation -seed $(SEED) -histories $(DEVICE_HISTORIES)

race-build:
	$(RACE) go build ./...

lint: $(LINTER)
	$(LINTER) run ./...

# Every exported name outside internal keeps working. apidiff exits with 0 whatever it finds.
api: bin/apidiff
	@broken=$$(bin/apidiff -m -incompatible packaging/released-api.zip rmf 2>&1 | grep -v '^Ignoring internal'); \
	test -z "$$broken" || { echo "The released API is broken:"; echo "$$broken"; exit 1; }

TYPE_CHECK := $(TSC) --noEmit --strict --allowJs --checkJs --target es2022
types: $(TSC)
	$(TYPE_CHECK) cmd/rmf/internal/web/static/*.js
	$(TYPE_CHECK) fixtures/thunderbird/*.js fixtures/thunderbird/*.d.ts

vet-others:
	packaging/vet-for windows darwin

packages:
	packaging/install-debian-packages $(TEST_PACKAGES) $(SERVER_LIBRARIES)
	packaging/unpack-debian-packages "$(RMF_TEST_SERVERS)/cyrus" $(CYRUS_PACKAGES)
	packaging/unpack-debian-packages "$(RMF_TEST_SERVERS)/courier" $(COURIER_PACKAGES)

bench:
	packaging/install-debian-packages $(BENCH_PACKAGES)
	go run ./bench

ifeq ($(GOOS),windows)
dist: dist-windows
else
dist: $(DIST_TOOLS)
	packaging/dist dist $(VERSION)
endif

dist-windows:
	packaging/install-debian-packages $(WINDOWS_PACKAGES)
	packaging/dist-windows dist $(VERSION)

test-windows: dist-windows
	packaging/install-debian-packages wine wine64 unzip dovecot-imapd iproute2
	CI=true RMF_WINDOWS_ZIP="$(CURDIR)/dist/rmf-$(VERSION)-windows-amd64.zip" go test -vet=off -count=1 -run TestWindowsUnderWine ./e2e

clean:
	rm -rf bin dist

$(LINTER):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

bin/apidiff:
	GOBIN="$(CURDIR)/bin" go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

$(TSC):
	command -v npm >/dev/null || packaging/install-debian-packages npm
	npm install --prefix bin/typescript --no-audit --no-fund typescript@$(TYPESCRIPT_VERSION)

bin/nfpm:
	GOBIN="$(CURDIR)/bin" go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)

bin/go-md2man:
	GOBIN="$(CURDIR)/bin" go install github.com/cpuguy83/go-md2man/v2@$(MD2MAN_VERSION)
