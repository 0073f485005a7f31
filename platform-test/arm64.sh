#!/bin/bash
# Boots Debian's arm64 kernel under QEMU, installs the package of `make deb ARCH=arm64` with dpkg, and logs users in.
# The machine is unpacked packages in an initramfs, since configuring them all under emulation takes minutes.
set -euo pipefail
cd "$(dirname "$0")/.."
machine=target/arm64/machine

tools/need.sh qemu-system-arm
tools/unpack.sh arm64 $machine linux-image-cloud-arm64 libpam-runtime openssl pamtester \
    bash coreutils dash diffutils dpkg findutils grep gzip init-system-helpers libc-bin mount perl-base sed tar
[ "${1-}" != --prepare ] || exit 0

# shellcheck source=platform-test/logins.sh
. platform-test/logins.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
mkdir "$root"
tar -cC $machine/root --exclude=./{boot,usr/lib/modules,usr/share/{doc,info,locale,man}} . | tar -xC "$root"
prepare_root tests/vectors/generated.jsonl
mkdir -p "$root"/{test,var/lib/dpkg/info,var/log}
cp docker-test/checks.sh platform-test/logins.sh target/arm64/debian/*.deb $machine/archives/libpam-runtime_*.deb "$root/test"
install platform-test/arm64-init.sh "$root/init"
# So that dpkg can check what our package depends on.
for package in "$machine"/archives/*.deb; do
    [[ $package = */libpam-runtime_* ]] && continue
    dpkg-deb --field "$package" Package Version Architecture Multi-Arch Provides Maintainer Description
    printf 'Status: install ok installed\n\n'
done > "$root/var/lib/dpkg/status"
(cd "$root" && find . | cpio -o -H newc -R 0:0 --quiet) > "$work/initramfs"

timeout --foreground 600 qemu-system-aarch64 -machine virt -cpu cortex-a72 -smp 2 -m 1536 -nic none -display none -serial stdio -no-reboot \
    -kernel $machine/root/boot/vmlinuz-* -initrd "$work/initramfs" -append 'console=ttyAMA0 loglevel=0 panic=-1' < /dev/null |
    tr -d '\r' | tee "$work/console"
grep -q '^# The end' "$work/console"
