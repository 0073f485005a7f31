#!/bin/bash
# Usage: run.sh [--prepare]
# Tests the package in target/debian, or the one that PACKAGE names, in an emulated Debian 13 on which
# SELinux is enforcing. The machine has no network. With --prepare it only builds the image, if that is missing.
set -euo pipefail
package=${PACKAGE:+$(realpath "$PACKAGE")}
cd "$(dirname "$0")/../.."
PATH=$PATH:/usr/sbin

image=target/vm/$(cat platform-test/selinux/image.sh platform-test/selinux/packages.txt | sha256sum | cut -c1-12)
if [ ! -d "$image" ]; then
    root=()
    [ "$EUID" = 0 ] || root=(sudo)
    echo "Building $image with mmdebstrap, as root. This takes a few minutes, once."
    mkdir -p target/vm
    "${root[@]}" platform-test/selinux/image.sh "$image" &> target/vm/image.log || { tail -n 40 target/vm/image.log >&2 && exit 1; }
    "${root[@]}" chown -R "$EUID" "$image"
fi
[ "${1-}" != --prepare ] || exit 0

work=$(mktemp -d /var/tmp/pwhash-vm.XXXXXX)
trap 'rm -rf "$work"' EXIT
mkdir "$work/test"
cp docker-test/{checks,host}.sh platform-test/selinux/{scenario.sh,machine.sh,gitea.sql} "$work/test"
cp "${package:-$(echo target/debian/libpam-pwhash_*_amd64.deb)}" "$work/test/libpam-pwhash.deb"
# One disk for both, because the kernel numbers two in any order.
cp --sparse=always "$image/disk" "$work/disk"
tar -C "$work/test" --owner 0 --group 0 -c . >> "$work/disk"

link_with_whole_policy() {
    local claim="the module links with all of Debian's policy"
    dpkg-deb -x "$work/test/libpam-pwhash.deb" "$work/files"
    secilc --disable-neverallow -o /dev/null -f /dev/null \
        "$image"/policy/*.cil "$work/files/usr/share/selinux/packages/pwhash.cil" &&
        echo "ok - $claim" || echo "not ok - $claim"
}

boot() {
    timeout --foreground "${VM_SECONDS:-900}" qemu-system-x86_64 -accel tcg -smp 2 -m 1024 -nodefaults -display none -no-reboot \
        -kernel "$image/kernel" -append 'root=/dev/nvme0n1 rw console=ttyS0 quiet panic=-1 security=selinux audit=1 mitigations=off' \
        -drive "id=disk,file=$work/disk,format=raw,if=none,cache=unsafe" -device nvme,drive=disk,serial=disk \
        -serial file:target/vm/console.log -serial stdio < /dev/null | sed -u 's/\r$//'
}

{ link_with_whole_policy & boot || true; wait; } | tee "$work/results"
grep -qx '# the end' "$work/results" ||
    echo "not ok - the scenario runs to its end; see target/vm/console.log" | tee -a "$work/results"

passed=$(grep -c '^ok - ' "$work/results" || true)
failed=$(grep -c '^not ok - ' "$work/results" || true)
echo "$passed passed, $failed failed, $SECONDS s"
[ "$failed" = 0 ]
