#!/bin/bash
# Usage: mutants.sh [REGEX]
# Mutation testing of the decisions and the comparisons, or of those mutants that REGEX names.
# cargo-mutants makes the mutants. It cannot run them, as the tests load the release module.
# Edits the working tree while it runs.
set -euo pipefail
cd "$(dirname "$0")/.."
cargo mutants --version > /dev/null || cargo install --locked cargo-mutants
tools/prepare.sh tools/packages.txt
tools/pwquality.sh
tools/need.sh jq patch

files=(src/login/{decide,local,new_hash,restriction}.rs src/login/stages/*.rs src/hash/{hash,base/password}.rs)
usual='^src/login/|Hash::(verify|reads_whole|needs_rehash)|same|PartialEq'
tests=(verdicts:: rehash:: settings:: logging:: service::only service::with users::a_new_user passwd:: service::it_keeps)
scratch=$(mktemp -d)
file=
restore() { [ -z "$file" ] || cp "$scratch/original" "$file"; }
trap 'restore; rm -rf "$scratch"' EXIT

export CARGO_INCREMENTAL=1 CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16
core() { timeout 200 cargo test --release -p pwhash-core --lib "$@" &> /dev/null; }
suite() { timeout 200 tools/as-root.sh cargo test --release --test suite "$1" &> /dev/null; }
# The cheapest step that can decide comes first.
judge() {
    if [[ $file != src/login/* ]]; then
        core --no-run || { echo unviable && return; }
        core || { echo caught && return; }
    fi
    cargo build --release &> /dev/null || { echo unviable && return; }
    for group in "${tests[@]}"; do
        suite "$group" || { echo caught && return; }
    done
    echo MISSED
}

cargo build --release
cargo test --release --test suite --no-run
cargo test --release -p pwhash-core --lib --no-run
if [ "$(judge)" != MISSED ]; then echo "The tests fail with no mutant." >&2 && exit 1; fi
cargo mutants --workspace --list --json --re "${1-$usual}" "${files[@]/#/--file=}" | jq -c '.[]' > "$scratch/mutants"
missed=0
while read -r -u 3 mutant; do
    file=$(jq -r .file <<< "$mutant")
    cp "$file" "$scratch/original"
    jq -r .diff <<< "$mutant" | patch -s "$file"
    result=$(judge)
    [ "$result" != MISSED ] || missed=1
    restore
    echo "$result $(jq -r .name <<< "$mutant")"
done 3< "$scratch/mutants"
exit $missed
