#!/bin/bash
# Prints the size of the stripped pam_pwhash.so, and fails if it is over the limit.
set -euo pipefail
cd "$(dirname "$0")/.."

most_bytes=3000000

stripped=$(mktemp)
trap 'rm -f "$stripped"' EXIT
strip -o "$stripped" target/release/libpam_pwhash.so
bytes=$(stat -c %s "$stripped")
echo "pam_pwhash.so has $bytes bytes, of at most $most_bytes"
[ "$bytes" -le $most_bytes ]
