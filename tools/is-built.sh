#!/bin/bash
# Succeeds if `make install` should skip the build: it runs under sudo or without cargo, and each
# built file is newer than its sources and has the KERNELS that were asked for.
set -u
cd "$(dirname "$0")/.." || exit

# Where cargo can run, let it decide: it also notices changed dependencies.
if [ -z "${SUDO_USER-}" ] && command -v cargo > /dev/null; then exit 1; fi

[ "$(tools/built-kernels.sh)" = "${KERNELS:-on}" ] || exit 1
[ target/copyright -nt Cargo.lock ] || exit 1
for product in target/release/{libpam_pwhash.so,libnss_pwhash.so,pwhash,pwhash-worker,pwhash-worker-db}; do
    [ -f "$product" ] || exit 1
    # shellcheck disable=SC2162 # cargo writes a space in a path with a backslash before it
    read -a rule < "${product%.so}.d" || exit 1
    [ -z "$(find "${rule[@]:1}" -newer "$product" 2>&1)" ] || exit 1
done
