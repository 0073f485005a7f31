#!/bin/bash
# Builds the last release's package from git's history into target/released, for the tests of an upgrade.
set -euo pipefail
cd "$(dirname "$0")/.."
commit=66a38cc
out=$PWD/target/released
[ "$(cat "$out/commit" 2> /dev/null)" != $commit ] || exit 0

if ! git cat-file -e $commit 2> /dev/null; then
    echo "This needs the commit $commit. In a shallow clone, run: git fetch --unshallow" >&2
    exit 1
fi
# Outside this directory, so that cargo does not apply this tree's .cargo/config.toml to it.
source=$(mktemp -d)
trap 'rm -rf "$source"' EXIT
git archive $commit | tar -xC "$source"
# Its speed does not matter, and the optimiser would take most of the time.
export CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_OPT_LEVEL=1 CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16
(cd "$source" && cargo build --release --locked -p pam-pwhash -p nss-pwhash -p pwhash -p pwhash-worker &&
    packaging/copyright.sh && packaging/deb.sh)
install -D -m 644 "$source"/target/debian/*.deb "$out/libpam-pwhash.deb"
echo $commit > "$out/commit"
