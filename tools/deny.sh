#!/bin/bash
# Checks the licences, sources and duplicate versions of our dependencies against deny.toml.
# A missing cargo-deny goes into target/cargo-deny: ready-built if micromamba is here, and otherwise compiled.
set -euo pipefail
cd "$(dirname "$0")/.."
version=0.19.0 own=$PWD/target/cargo-deny
PATH=$PATH:$own/bin

download() { command -v micromamba > /dev/null && micromamba create -qy -p "$own" --override-channels -c conda-forge "cargo-deny=$version"; }
compile() {
    echo "Compiling cargo-deny. This takes several minutes, once." >&2
    cargo install --locked --root "$own" "cargo-deny@$version"
}
if ! cargo deny --version &> /dev/null; then
    tools/confirm.sh "cargo-deny $version, into target/cargo-deny"
    download || compile || {
        echo "Could not install cargo-deny. Put version $version or newer on the PATH, and run this again." >&2
        exit 1
    }
fi
cargo deny --locked --features pwhash-core/kernels-off check --deny warnings licenses sources bans
