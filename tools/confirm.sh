#!/bin/bash
# Usage: confirm.sh WHAT
# Says what is about to be installed. On a terminal it asks first, and fails unless the answer is yes.
set -euo pipefail

if [ ! -t 0 ] || [ -n "${YES-}" ]; then
    echo "Installing $1" >&2
    exit 0
fi
# On the terminal itself, so that the question is seen when the output goes to a file.
printf 'This step needs to install %s\nInstall now? [y/N] ' "$1" > /dev/tty
read -r answer || answer=
case ${answer,,} in
    y | yes) ;;
    *) echo "That was not installed. Install it yourself, or run again with YES=1 to skip these questions." >&2 && exit 1 ;;
esac
