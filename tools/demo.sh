#!/bin/bash
# A login through the real libpam, from a stack and a store in a scratch directory.
set -euo pipefail
built=$(realpath "$(dirname "$0")/../target/release")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

heading() { printf '\n== %s\n' "$1"; }
pwhash() { "$built/pwhash" --config /dev/null --store users.db "$@"; }

heading "pwhash user add demo-user, with the password 'correct horse'"
pwhash user add demo-user <<< 'correct horse' 2>&1
pwhash user list

heading "The PAM stack"
ln -s "$built/libpam_pwhash.so" pam_pwhash.so
touch other
for stage in 'auth   ' account; do
    echo "$stage required $scratch/pam_pwhash.so config=/dev/null store=$scratch/users.db"
done | tee demo

log_in() {
    heading "Logging in with '$1'"
    local result=refused
    if "$built/pam-try" "$scratch" demo demo-user <<< "$1" 2>&1; then result=admitted; fi
    echo "libpam: $result"
    [ "$result" = "$2" ]
}
log_in 'correct horse' admitted
log_in 'wrong horse' refused
