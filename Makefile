# `make` builds the two libraries, the command and the worker into target/release.
# On a terminal it asks before it installs anything that is missing; YES=1 skips the questions.
# KERNELS=off leaves Argon2, PBKDF2, SHA-crypt and bcrypt to RustCrypto's crates; see docs/security.md.
# ARCH=arm64 or ARCH=amd64 builds for the other processor, under target/arm64 or target/amd64.

PREFIX ?= /usr
export DESTDIR PREFIX LIBDIR PAMDIR
# Where rustup puts a toolchain, also one that tools/prepare.sh has just installed.
export PATH := $(or $(CARGO_HOME),$(HOME)/.cargo)/bin:$(PATH)

debian_name = $(patsubst x86_64,amd64,$(patsubst aarch64,arm64,$1))
export CROSS := $(filter-out $(call debian_name,$(shell uname -m)),$(call debian_name,$(ARCH)))
ifneq (,$(filter-out amd64 arm64,$(CROSS)))
$(error ARCH must be amd64 or arm64, not "$(ARCH)")
endif
ifneq (,$(and $(CROSS),$(filter-out build deb rpm,$(MAKECMDGOALS))))
$(error Only `make`, `make deb` and `make rpm` can build for another processor)
endif

# After `make KERNELS=off`, a plain `make install` must not install the other build.
ifndef KERNELS
ifneq (,$(and $(filter install deb rpm,$(MAKECMDGOALS)),$(filter off,$(shell CROSS=$(CROSS) tools/built-kernels.sh))))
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

# A package holds no path of the machine that built it, so two builds of one commit are the same.
REMAP = --remap-path-prefix=$(or $(CARGO_HOME),$(HOME)/.cargo)=/cargo
export RUSTFLAGS := $(strip $(filter-out $(REMAP),$(RUSTFLAGS)) $(REMAP))

CARGO_FLAGS = --release --locked $(FEATURES)
# Cargo builds as you, and runs each test program as root in a user namespace.
AS_ROOT = --config "target.'cfg(unix)'.runner = ['$(CURDIR)/tools/as-root.sh']"
TEST = cargo test --profile tests --locked --workspace $(FEATURES) $(AS_ROOT)
SCRIPTS = .ci/run $(wildcard tools/*.sh bench/*.sh fuzz/*.sh packaging/*.sh packaging/sftp/*.sh packaging/libexec/* \
	packaging/debian/p* packaging/rpm/authselect docker-test/*.sh docker-test/*/*.sh platform-test/*.sh platform-test/*/*.sh)

.PHONY: build demo test lint docker-test platform-test install uninstall deb rpm bench fuzz

# What a target needs is installed before its build, so that no question comes minutes later.
deb: NEEDS += dpkg-dev
rpm: NEEDS += rpm
lint: NEEDS += --lint

build:
	@tools/prepare.sh $(NEEDS)
	$(if $(CROSS),tools/cross.sh,cargo build) $(CARGO_FLAGS)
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
	cargo test --locked -p pwhash-store --lib --target-dir target/whole-sqlite --config 'env.LIBSQLITE3_FLAGS.value=""' sqlite::unused
endif
	$(TEST) --test suite $(ONLY)

lint: deb rpm
	@tools/prepare.sh --lint
	cargo fmt --all --check
	cargo clippy $(CARGO_FLAGS) --workspace --all-targets --features pwhash-fuzz/driver -- -D warnings
	cargo clippy --release --locked -p pwhash-kernels --all-targets --features off -- -D warnings
	shellcheck -x $(SCRIPTS)
	tools/deny.sh
	lintian --fail-on error,warning target/debian/*.deb
	rpmlint --strict --config packaging/rpm/rpmlint.toml packaging/rpm/*.spec target/rpm/*.rpm
	cargo package --locked --allow-dirty -p pwhash-kernels -p pwhash-core

docker-test: deb rpm
	@docker compose version > /dev/null 2>&1 || command -v docker-compose > /dev/null || tools/need.sh docker-compose
	@tools/gitea.sh
	@tools/last-release.sh
	docker-test/run.sh $(SCENARIOS)

# TESTS="selinux arm64" runs just those.
platform-test: deb rpm
	@tools/prepare.sh platform-test/packages.txt
ifneq (,$(filter arm64,$(or $(TESTS),arm64)))
	@$(MAKE) --no-print-directory deb rpm ARCH=arm64
endif
	platform-test/run.sh $(TESTS)

# Under sudo, avoid building: root often has no Rust, and should not own files in target/.
install:
	@tools/is-built.sh || $(MAKE) --no-print-directory build
	packaging/install.sh

uninstall:
	packaging/install.sh --remove

deb: build
	@tools/need.sh dpkg-dev
	packaging/deb.sh

rpm: build
	@tools/need.sh rpm
	packaging/rpm.sh

bench:
	@tools/prepare.sh bench/packages.txt
	cargo build $(CARGO_FLAGS) --workspace
	tools/as-root.sh target/release/pwhash-bench $(SECTIONS)

fuzz:
	@tools/prepare.sh g++
	fuzz/run.sh $(TARGETS)
