#!/bin/bash
# Succeeds if cargo is not ours to run, and each product is newer than the sources it was made from.
set -u
cd "$(dirname "$0")/.." || exit

# Cargo is the better judge, as it also knows of changed dependencies.
if [ -z "${SUDO_USER-}" ] && command -v cargo > /dev/null; then exit 1; fi

for product in target/release/{libpam_pwhash.so,libnss_pwhash.so,pwhash,pwhash-worker,pwhash-worker-db}; do
    [ -f "$product" ] || exit 1
    # shellcheck disable=SC2162 # cargo writes a blank in a path with a backslash before it
    read -a rule < "${product%.so}.d" || exit 1
    [ -z "$(find "${rule[@]:1}" -newer "$product" 2>&1)" ] || exit 1
done
