#!/bin/bash
# Runs the files of the RPM with glibc 2.34 as Red Hat builds it, which conda-forge has. The rest of
# the machine is this one's Debian, whose libpam, OpenSSL and tools must need nothing newer.
set -euo pipefail
cd "$(dirname "$0")/.."
old=target/glibc-2.34

if [ "${1-}" != --inside ]; then
    tools/unpack.sh amd64 target/amd64-programs libpam-modules openssl pamtester
    [ -d $old/lib ] || micromamba create -qy -p "$PWD/$old" --no-deps --override-channels -c conda-forge sysroot_linux-64=2.34 libgcc > /dev/null
    [ "${1-}" != --prepare ] || exit 0
    exec tools/as-root.sh unshare --mount --pid --fork platform-test/glibc.sh --inside
fi

# shellcheck source=docker-test/checks.sh
. docker-test/checks.sh
# shellcheck source=platform-test/logins.sh
. platform-test/logins.sh
root=$PWD/target/amd64-programs/scratch
inside() { chroot "$root" "$@"; }

mkdir -p "$root"
mount -t tmpfs -o mode=755 scratch "$root"
cp -a --no-preserve=ownership target/amd64-programs/root/. "$root"
libraries=$root/usr/lib/x86_64-linux-gnu
cp --remove-destination $old/*/sysroot/lib64/*.so.? $old/lib/libgcc_s.so.1 "$libraries"
cp $old/*/sysroot/usr/bin/getent "$root/usr/bin"
# Debian's libraries take Red Hat's place, where its loader looks.
rm -rf "${root:?}"/{lib64,usr/lib64}
ln -s lib/x86_64-linux-gnu "$root/usr/lib64"
ln -s usr/lib64 "$root/lib64"
mkdir "$root/package"
rpm2cpio target/rpm/*.rpm | cpio -id --quiet -D "$root/package"
tar -cC "$root/package" . | tar -xC "$root" --keep-directory-symlink

prepare_root tests/vectors/generated.jsonl
mount -t proc proc "$root/proc"
mount --rbind /dev "$root/dev"
packaging/libexec/nsswitch add "$root/etc/nsswitch.conf"
printf '%s required pam_pwhash.so\n' auth account > "$root/etc/pam.d/login"

prints "the C library is glibc 2.34" 'release version 2\.34\.' inside /lib64/libc.so.6
try_logins login
