#!/bin/bash
# The first process of the machine that arm64.sh boots. When it ends, the machine stops.
export PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive
mount -t proc proc /proc
mount -t devtmpfs dev /dev
ln -s /proc/self/fd /dev/fd
chmod 755 /
# shellcheck source=docker-test/checks.sh
. /test/checks.sh
# shellcheck source=platform-test/logins.sh
. /test/logins.sh
root=
inside() { "$@"; }

prints "the machine is an arm64" '^aarch64$' uname -m
quietly dpkg -i /test/libpam-runtime_*.deb
holds "dpkg installs the package" dpkg -i /test/libpam-pwhash_*_arm64.deb
try_logins other
echo "# The end, after $SECONDS s"
sleep 1
