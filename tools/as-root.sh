#!/bin/bash
# Runs a test program as root: for an ordinary user, as the root of a new user namespace.
# The tests mount scratch directories over /etc in namespaces of their own, and act as several users.
set -euo pipefail

enter=(unshare --map-root-user --map-auto)
[ "$EUID" != 0 ] || enter=()
if ! "${enter[@]}" unshare --mount true; then
    cat >&2 <<END
The tests need mount namespaces. An ordinary user needs user namespaces to be enabled, the
package uidmap, and a line in /etc/subuid and /etc/subgid. To add those lines, run:
    sudo usermod --add-subuids 1000000-1065535 --add-subgids 1000000-1065535 $(id -un)
Or run the tests as root. A container also needs --privileged.
END
    exit 1
fi
exec "${enter[@]}" "$@"
