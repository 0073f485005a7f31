#!/bin/bash
# Usage: changelog.sh MAINTAINER
# Prints CHANGELOG.md in Debian's format. It takes the headings "## VERSION (DATE)" and the one-line list items.
set -euo pipefail
cd "$(dirname "$0")/.."

signature=
while read -r mark rest; do
    if [ "$mark" = '##' ]; then
        [ -z "$signature" ] || printf '\n%s\n\n' "$signature"
        read -r version day <<< "${rest//[()]/}"
        signature=" -- $1  $(date -Ru -d "$day")"
        printf 'libpam-pwhash (%s) unstable; urgency=medium\n\n' "$version"
    elif [ "$mark" = - ]; then
        sed -E 's/\[([^]]*)\]\([^)]*\)/\1/g' <<< "$rest" | fold -sw 76 | sed 's/ $//; 1s/^/  * /; 1!s/^/    /'
    fi
done < CHANGELOG.md
printf '\n%s\n' "$signature"
