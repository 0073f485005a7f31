#!/bin/bash
# Usage: need.sh [--list] PACKAGE...
# Installs those of the named Debian packages that are missing. Only this step uses root.
# With --list it prints their names instead.
set -euo pipefail

list=
[ "${1-}" != --list ] || { list=yes && shift; }

if ! command -v apt-get > /dev/null; then
    [ -n "$list" ] || echo "This system has no apt-get. If the next step fails, install its equivalents of these Debian packages: $*" >&2
    exit 0
fi

missing=()
for package; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2> /dev/null | grep -qx installed || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0
[ -z "$list" ] || { echo "${missing[*]}" && exit 0; }

root=(env DEBIAN_FRONTEND=noninteractive)
[ "$EUID" = 0 ] || root=(sudo "${root[@]}")
"$(dirname "$0")/confirm.sh" "these packages with apt-get, as root: ${missing[*]}"
"${root[@]}" apt-get update -qq || echo "Some apt sources did not answer; trying with the others." >&2
"${root[@]}" apt-get install -qy --no-install-recommends "${missing[@]}"
