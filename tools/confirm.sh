#!/bin/bash
# Usage: confirm.sh WHAT...
# Says what is about to be installed. On a terminal it asks first, and fails unless the answer is yes.
# A script that has asked about all of its steps sets YES=asked, so that nothing is said twice.
set -euo pipefail

[ "${YES-}" != asked ] || exit 0
if [ ! -t 0 ] || [ -n "${YES-}" ]; then
    printf 'Installing %s\n' "$@" >&2
    exit 0
fi
# On the terminal itself, so that the question is seen when the output goes to a file.
{ echo "This step needs to install:" && printf '  - %s\n' "$@" && printf 'Install now? [y/N] '; } > /dev/tty
read -r answer || answer=
case ${answer,,} in
    y | yes) ;;
    *) echo "Nothing was installed. Install it yourself, or run again with YES=1 to skip this question." >&2 && exit 1 ;;
esac
