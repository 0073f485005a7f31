#!/bin/bash
# Counts the lines of our own that are linked into pam_pwhash.so, without tests and build scripts,
# and the bytes of the stripped module. Fails if either is over its limit.
set -euo pipefail
cd "$(dirname "$0")/.."

most_lines=14500 most_bytes=2500000

total=0
while read -r directory; do
    # Unit tests come last in a file, so counting stops at `#[cfg(test)] mod ... {`.
    lines=$(find "$directory" -name '*.rs' -not -path "$directory/tests*" -not -name conformance.rs -not -name build.rs -exec awk '
        FNR == 1 { in_tests = 0; previous = "" }
        previous == "#[cfg(test)]" && /\{$/ && !in_tests { in_tests = 1; lines-- }
        !in_tests { lines++ }
        { previous = $0 }
        END { print lines }' {} +)
    printf '%6d %s\n' "$lines" "${directory##*/}"
    total=$((total + lines))
done < <(cargo tree --locked -e normal -p pam-pwhash --prefix none | sed -n 's|.*(\(/.*/src/[a-z]*\)).*|\1|p' | sort -u)
stripped=$(mktemp)
trap 'rm -f "$stripped"' EXIT
strip -o "$stripped" target/release/libpam_pwhash.so
bytes=$(stat -c %s "$stripped")
printf '%6d lines, of at most %d\n%d bytes, of at most %d\n' $total $most_lines "$bytes" $most_bytes
[ $total -le $most_lines ] && [ "$bytes" -le $most_bytes ]
