#!/bin/bash
# Usage: run.sh [--prepare] [TEST...]
# Tests the packages where no container here can: the tests are selinux, arm64, glibc and same-package.
# With --prepare it only gets the machines and libraries that they need.
set -euo pipefail
cd "$(dirname "$0")"

prepare=
[ "${1-}" != --prepare ] || { prepare=yes && shift; }
[ $# -gt 0 ] || set -- selinux arm64 glibc same-package
script() { if [ -d "$1" ]; then echo "$1/run.sh"; else echo "./$1.sh"; fi; }

# One at a time, since they may install packages.
for test; do "$(script "$test")" --prepare; done
[ -z "$prepare" ] || exit 0

play() {
    local report
    report=$("$(script "$1")" < /dev/null 2>&1 || echo "not ok - $1 runs to its end")
    flock run.sh echo "# $1, $SECONDS s"$'\n'"$report"
}
export -f play script
results=$(mktemp)
trap 'rm -f "$results"' EXIT
# shellcheck disable=SC2016 # the inner shell expands it
printf '%s\n' "$@" | xargs -n 1 -P 2 bash -c 'play "$1"' - | tee "$results"
awk '/^ok - / { passed++ } /^not ok - / { failed++ } END { print passed + 0, "passed,", failed + 0, "failed"; exit failed || !passed }' "$results"
