#!/bin/bash
# Usage: cross.sh CARGO_ARGUMENT...
# Builds the installed files for the other processor, $CROSS, which is arm64 or amd64. Its libraries, and
# a Rust for it if need be, go under target/$CROSS, so the machine needs no second architecture in dpkg.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=packaging/built.sh
. packaging/built.sh
conda_rust=1.94.0

command -v apt-get > /dev/null || { echo "Building for another processor needs Debian." >&2 && exit 1; }
tools/need.sh "gcc-${processor/_/-}-linux-gnu" "libc6-dev-$CROSS-cross" qemu-user
tools/unpack.sh "$CROSS" "${sysroot%/root}" libpam0g-dev libssl-dev libgcc-s1
find "$sysroot" -name '*.so' -lname '/*' -printf '%p\0%l\0' | while read -rd '' link && read -rd '' file; do
    ln -sfr "$sysroot$file" "$link"
done
# dpkg-shlibdeps finds here which package has each library.
mkdir -p "$sysroot/DEBIAN"
for package in "$sysroot"/../archives/lib{c6,gcc-s1,pam0g,ssl3*}_*.deb; do dpkg-deb --info "$package" symbols; done > "$sysroot/DEBIAN/symbols"

have_target() { [ -d "$(rustc --print target-libdir --target "$triple")" ]; }
PATH=$out/rust/bin:$PATH
if ! have_target; then
    tools/confirm.sh "Rust's standard library for $triple, with rustup, or else with micromamba into target/$CROSS/rust"
    rustup target add "$triple" 2> /dev/null ||
        micromamba create -qy -p "$out/rust" --no-deps --override-channels -c conda-forge \
            {rust,rust-std-{x86_64,aarch64}-unknown-linux-gnu}=$conda_rust || true
    hash -r
    have_target || { echo "This needs Rust's standard library for $triple. Run: rustup target add $triple" >&2 && exit 1; }
fi

export PKG_CONFIG_SYSROOT_DIR=$sysroot PKG_CONFIG_LIBDIR=$sysroot/usr/lib/$processor-linux-gnu/pkgconfig
export TARGET_CFLAGS=--sysroot=$sysroot
export RUSTFLAGS="${RUSTFLAGS-} -C linker=${tool}gcc -C link-arg=--sysroot=${sysroot#"$PWD"/}"
cargo build "$@" --target "$triple" --target-dir "$out" -p pam-pwhash -p nss-pwhash -p pwhash -p pwhash-worker
