#!/bin/bash
# Packs what `make install` installs into debian/libpam-pwhash_VERSION_ARCH.deb, under target or target/$CROSS.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022
# shellcheck source=packaging/built.sh
. packaging/built.sh
describe_package

version+=$variant
architecture=${CROSS:-$(dpkg --print-architecture)}
out+=/debian
root=$out/debian/libpam-pwhash
rm -rf "$out"

DESTDIR=$root PREFIX=/usr LIBDIR=/usr/lib/$(dpkg-architecture -a"$architecture" -qDEB_HOST_MULTIARCH 2> /dev/null) PAMDIR='' \
    STACKS=pam-auth-update STRIP=${tool}strip packaging/install.sh > /dev/null
mkdir -p "$root"/{DEBIAN,etc/pwhash,var/lib/pwhash}
packaging/changelog.sh "$maintainer" | gzip -9n > "$root/usr/share/doc/libpam-pwhash/changelog.gz"

# dpkg-shlibdeps needs debian/control to exist, though it reads nothing from it.
touch "$out/debian/control"
binaries=("$root"/usr/{bin/pwhash,libexec/pwhash/*worker*,lib/*/libnss_pwhash.so.2,lib/*/security/pam_pwhash.so})
# On Debian 13 it warns about glibc's diversion of /lib64, which does not change its result.
libraries=$(cd "$out" && DEB_HOST_ARCH=$architecture dpkg-shlibdeps --warnings=0 ${CROSS:+"-l$sysroot/usr/lib/$processor-linux-gnu"} \
    -O "${binaries[@]}" 2> >(grep -v diversion >&2))

# Not du, whose answer depends on the file system.
size=$(find "$root" -printf '%s %y\n' | awk '{ size += $2 == "f" ? int(($1 + 1023) / 1024) : 1 } END { print size }')
sed -e "s/@VERSION@/$version/" -e "s/@ARCHITECTURE@/$architecture/" \
    -e "s/@LIBRARIES@/${libraries#*=}/" -e "s/@SIZE@/$size/" \
    -e "s|@MAINTAINER@|${maintainer//&/\\&}|" packaging/debian/control > "$root/DEBIAN/control"
install -m 755 packaging/debian/{pre,post}{inst,rm} "$root/DEBIAN"
(
    cd "$root"
    find etc -type f -printf '/%p\n' > DEBIAN/conffiles
    find usr -type f | sort | xargs md5sum > DEBIAN/md5sums
    echo 'activate-noawait ldconfig' > DEBIAN/triggers
)

dpkg-deb --root-owner-group -Zgzip --build "$root" "$out/libpam-pwhash_${version}_$architecture.deb"
rm -rf "$out/debian"
