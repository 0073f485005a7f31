#!/bin/bash
# Usage: run.sh [TARGET...]
# Fuzzes each target, or all of them, for FUZZ_SECONDS (300). Stops at the first fault.
set -euo pipefail
cd "$(dirname "$0")/.."

[ $# -gt 0 ] || set -- hash json yaml flat large settings index protocol worker import \
    app-php app-ini app-yaml app-json app-env app-properties
export CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16
RUSTC_WORKSPACE_WRAPPER=$PWD/fuzz/instrument.sh cargo build --release -p pwhash-fuzz --features libfuzzer

for target; do
    folder=target/fuzz/$target
    mkdir -p "$folder/corpus"
    case $target in
    large) longest=512 ;;
    protocol) longest=20000 ;;
    *) longest=5000 ;;
    esac
    # After a fault this stays, and holds the file as the check left it.
    scratch=$(mktemp -d /dev/shm/pwhash-fuzz.XXXXXX)
    echo "Fuzzing $target in $scratch." >&2
    (
        ulimit -s 256
        export PWHASH_FUZZ_TARGET=$target PWHASH_FUZZ_CORPUS=$folder/corpus PWHASH_FUZZ_SCRATCH=$scratch
        exec target/release/pwhash-fuzz "$folder/corpus" -artifact_prefix="$folder/" \
            -dict=fuzz/words.dict -max_len=$longest -max_total_time="${FUZZ_SECONDS:-300}" \
            -timeout=60 -rss_limit_mb=512 -entropic_scale_per_exec_time=1 -print_final_stats=1
    )
    rm -r "$scratch"
done
