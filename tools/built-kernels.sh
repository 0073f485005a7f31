#!/bin/bash
# Prints the KERNELS that the built files were built with, which each of them has as text.
# That is `on` or `off`; both after a change that was interrupted; and nothing before the first build.
set -u
cd "$(dirname "$0")/.." || exit
# shellcheck source=packaging/built.sh
. packaging/built.sh

LC_ALL=C grep -sahoE 'KERNELS=(on|off)' "$built"/{libpam_pwhash.so,pwhash} | cut -d= -f2 | sort -u
