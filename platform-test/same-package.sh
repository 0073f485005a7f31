#!/bin/bash
# Packs the built files again from a copy of the source with other dates and modes, in another time zone.
# The release workflow also compiles twice, which takes too long here.
[ "${1-}" != --prepare ] || exit 0
cd "$(dirname "$0")/.." || exit
# shellcheck source=docker-test/checks.sh
. docker-test/checks.sh

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
binaries=(target/release/{libpam_pwhash.so,libnss_pwhash.so,pwhash,pwhash-worker,pwhash-worker-db})
umask 077
tar -c --exclude=./{.git,target} . | tar -xmC "$copy" --no-same-permissions
cp --parents "${binaries[@]}" "$copy"

holds "no binary holds a path of this machine" absent -aF -e "$PWD/" -e "${CARGO_HOME:-$HOME/.cargo}/registry" -l "${binaries[@]}"
for kind in debian/deb rpm/rpm; do
    quietly env TZ=Asia/Tokyo "$copy/packaging/${kind#*/}.sh"
    holds "the ${kind#*/} is the same" diff -r "target/${kind%/*}" "$copy/target/${kind%/*}"
done
