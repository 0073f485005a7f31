#!/bin/bash
# Counts the lines of our own that are linked into pam_pwhash.so, crate by crate. Tests are left out.
set -euo pipefail
cd "$(dirname "$0")/.."

total=0
while read -r directory; do
    # A file's own tests stand last in it, in a module that starts with these two lines.
    lines=$(find "$directory" -name '*.rs' -not -path "$directory/tests*" -not -name conformance.rs -exec awk '
        FNR == 1 { in_tests = 0; previous = "" }
        previous == "#[cfg(test)]" && /\{$/ && !in_tests { in_tests = 1; lines-- }
        !in_tests { lines++ }
        { previous = $0 }
        END { print lines }' {} +)
    printf '%6d %s\n' "$lines" "${directory##*/}"
    total=$((total + lines))
done < <(cargo tree --locked -e normal -p pam-pwhash --prefix none | sed -n 's|.*(\(/.*/src/[a-z]*\)).*|\1|p' | sort -u)
printf '%6d total\n' $total
