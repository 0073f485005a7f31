#!/bin/bash
# Packs what `make install` installs into target/debian/libpam-pwhash_VERSION_ARCH.deb.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
architecture=$(dpkg --print-architecture)
out=$PWD/target/debian
root=$out/debian/libpam-pwhash
rm -rf "$out"

DESTDIR=$root PREFIX=/usr LIBDIR='' PAMDIR='' packaging/install.sh > /dev/null
mkdir -p "$root"/{DEBIAN,etc/pwhash,var/lib/pwhash}
binaries=("$root"/usr/{bin/pwhash,libexec/pwhash/*worker*,lib/*/libnss_pwhash.so.2,lib/*/security/pam_pwhash.so})
strip --strip-unneeded "${binaries[@]}"

# dpkg-shlibdeps wants to stand in a source package, though it reads nothing from it.
touch "$out/debian/control"
libraries=$(cd "$out" && dpkg-shlibdeps --warnings=0 -O "${binaries[@]}")

sed -e "s/@VERSION@/$version/" -e "s/@ARCHITECTURE@/$architecture/" \
    -e "s/@LIBRARIES@/${libraries#*=}/" -e "s/@SIZE@/$(du -sk "$root" | cut -f1)/" \
    packaging/debian/control > "$root/DEBIAN/control"
install -m 755 packaging/debian/{pre,post}{inst,rm} "$root/DEBIAN"
(
    cd "$root"
    find etc -type f -printf '/%p\n' > DEBIAN/conffiles
    find usr -type f | sort | xargs md5sum > DEBIAN/md5sums
    echo 'activate-noawait ldconfig' > DEBIAN/triggers
)

dpkg-deb --root-owner-group -Zgzip --build "$root" "$out/libpam-pwhash_${version}_$architecture.deb"
rm -rf "$out/debian"
