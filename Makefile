# `make` builds the two libraries, the command and the worker into target/release.
# On a terminal it asks before it installs anything that is missing; YES=1 skips the questions.
# KERNELS=off leaves Argon2, PBKDF2, SHA-crypt and bcrypt to RustCrypto's crates; see docs/security.md.

PREFIX ?= /usr
export DESTDIR PREFIX LIBDIR PAMDIR
# Where rustup puts a toolchain, also one that tools/prepare.sh has just installed.
export PATH := $(or $(CARGO_HOME),$(HOME)/.cargo)/bin:$(PATH)

# After `make KERNELS=off`, a plain `make install` must not install the other build.
ifndef KERNELS
ifneq (,$(and $(filter install deb,$(MAKECMDGOALS)),$(filter off,$(shell tools/built-kernels.sh))))
$(error The last build had KERNELS=off. Add KERNELS=off to keep it, or KERNELS=on to replace it)
endif
endif
export KERNELS ?= on
ifeq ($(KERNELS),off)
FEATURES = --features pwhash-core/kernels-off
else ifeq ($(KERNELS),on)
FEATURES =
else
$(error KERNELS must be on or off, not "$(KERNELS)")
endif

CARGO_FLAGS = --release --locked $(FEATURES)
# Cargo builds as you, and runs each test program as root in a user namespace.
AS_ROOT = --config "target.'cfg(unix)'.runner = ['$(CURDIR)/tools/as-root.sh']"
TEST = cargo test --profile tests --locked --workspace $(FEATURES) $(AS_ROOT)
SCRIPTS = .ci/run $(wildcard tools/*.sh bench/*.sh fuzz/*.sh packaging/*.sh packaging/sftp/*.sh packaging/libexec/* \
	packaging/debian/p* docker-test/*.sh docker-test/*/*.sh)

.PHONY: build demo test lint docker-test install uninstall deb bench fuzz

# What a target needs is installed before its build, so that no question comes minutes later.
deb: NEEDS += dpkg-dev
lint: NEEDS += --lint

build:
	@tools/prepare.sh $(NEEDS)
	cargo build $(CARGO_FLAGS)
	packaging/copyright.sh

demo: build
	@tools/demo.sh

# ONLY=TEXT runs just the tests of tests/suite whose names contain TEXT.
test:
	@tools/prepare.sh tools/packages.txt
	@tools/pwquality.sh
	cargo build $(CARGO_FLAGS)
ifndef ONLY
	$(TEST)
	tools/module-size.sh
	tools/test-kernels-off.sh
endif
	$(TEST) --test suite $(ONLY)

lint: deb
	@tools/prepare.sh --lint
	cargo fmt --all --check
	cargo clippy $(CARGO_FLAGS) --workspace --all-targets --features pwhash-fuzz/driver -- -D warnings
	cargo clippy --release --locked -p pwhash-kernels --all-targets --features off -- -D warnings
	shellcheck -x $(SCRIPTS)
	tools/deny.sh
	lintian --fail-on error,warning target/debian/*.deb
	cargo package --locked --allow-dirty -p pwhash-kernels -p pwhash-core

docker-test: deb
	@docker compose version > /dev/null 2>&1 || command -v docker-compose > /dev/null || tools/need.sh docker-compose
	@tools/gitea.sh
	@tools/last-release.sh
	docker-test/run.sh $(SCENARIOS)

# Under sudo, avoid building: root often has no Rust, and should not own files in target/.
install:
	@tools/is-built.sh || $(MAKE) --no-print-directory build
	packaging/install.sh

uninstall:
	packaging/install.sh --remove

deb: build
	@tools/need.sh dpkg-dev
	packaging/deb.sh

bench:
	@tools/prepare.sh bench/packages.txt
	@tools/last-release.sh
	cargo build $(CARGO_FLAGS) --workspace
	cp target/released/pam_pwhash.so target/release/released.so
	tools/as-root.sh target/release/pwhash-bench $(SECTIONS)

fuzz:
	@tools/prepare.sh g++
	fuzz/run.sh $(TARGETS)
