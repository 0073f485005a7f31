#!/bin/bash
# Prints the KERNELS that the files in target/release were built with, which each of them has as text.
# That is `on` or `off`; both after a change that was interrupted; and nothing before the first build.
set -u
cd "$(dirname "$0")/.." || exit

LC_ALL=C grep -sahoE 'KERNELS=(on|off)' target/release/{libpam_pwhash.so,pwhash} | cut -d= -f2 | sort -u
