#!/bin/bash
# Usage: prepare.sh [--lint] [PACKAGE | DIRECTORY/LIST]...
# Installs what a build needs, each PACKAGE, the packages in each LIST, and with --lint the linters.
# On a terminal it asks once, for all of them.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(ca-certificates gcc jq libc6-dev libpam0g-dev libssl-dev lowdown pkg-config)
lint=
for argument; do
    case $argument in
        --lint) lint=yes packages+=(lintian rpmlint shellcheck) ;;
        */*) mapfile -t -O ${#packages[@]} packages < <(sed 's/#.*//' "$argument" | xargs -rn1) ;;
        *) packages+=("$argument") ;;
    esac
done

oldest=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
# `make lint` packages two crates at once, which cargo can do from 1.90.
[ -z "$lint" ] || oldest=$(printf '%s\n' "$oldest" 1.90 | sort -V | tail -n 1)
new_enough() { [ -n "$1" ] && printf '%s\n' "$oldest" "$1" | sort -CV; }
have_rust() { new_enough "$(cargo --version 2> /dev/null | cut -d' ' -f2)"; }
lack_linters() { [ -n "$lint" ] && ! { cargo fmt --version && cargo clippy --version; } &> /dev/null; }
offered() { LC_ALL=C apt-cache policy "$1" 2> /dev/null | sed -n 's/^ *Candidate: \([0-9]\)/\1/p'; }

wanted=()
missing=$(tools/need.sh --list "${packages[@]}")
[ -z "$missing" ] || wanted+=("these packages with apt-get, as root: $missing")
have_rust || wanted+=("Rust $oldest or newer, from Debian or else with rustup, for this directory only")
! lack_linters || wanted+=("rustfmt and clippy")
[ ${#wanted[@]} = 0 ] || tools/confirm.sh "${wanted[@]}"
export YES=asked
tools/need.sh "${packages[@]}"

# Debian keeps a current Rust under the names cargo-web and rustc-web. Debian 13 also has rustup.
install_rust() {
    if ! command -v rustup > /dev/null; then
        if new_enough "$(offered rustc)"; then tools/need.sh cargo rustc || exit; return; fi
        if new_enough "$(offered rustc-web)"; then tools/need.sh cargo-web rustc-web || exit; return; fi
        [ -n "$(offered rustup)" ] || return 1
        tools/need.sh rustup || exit
    fi
    rustup toolchain install "$oldest" --profile minimal && rustup override set "$oldest"
}

if ! have_rust && ! { install_rust && hash -r && have_rust; }; then
    echo "This needs Rust $oldest or newer, and none could be installed. Get one with rustup," >&2
    echo "or on Debian 12 add bookworm-security to the sources of apt." >&2
    exit 1
fi

if lack_linters; then
    if command -v rustup > /dev/null; then
        rustup component add rustfmt clippy
    elif dpkg-query -s rustc-web &> /dev/null; then
        tools/need.sh rustfmt-web rust-web-clippy
    else
        tools/need.sh rustfmt rust-clippy
    fi
fi
