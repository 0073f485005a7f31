#!/bin/bash
# Packs what `make install` installs into target/debian/libpam-pwhash_VERSION_ARCH.deb.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# Debian requires an address, and the project has none: .invalid says so. Whoever passes the package on sets their own.
maintainer="${DEBFULLNAME:-The pam_pwhash contributors} <${DEBEMAIL:-no-address@pam-pwhash.invalid}>"
grep -q "^## $version (" CHANGELOG.md || { echo "CHANGELOG.md has no section for $version." >&2 && exit 1; }
case $(tools/built-kernels.sh) in
    on) ;;
    off) version+=+kernelsoff ;;
    *) echo "target/release has no complete build. Run make deb." >&2 && exit 1 ;;
esac
architecture=$(dpkg --print-architecture)
out=$PWD/target/debian
root=$out/debian/libpam-pwhash
rm -rf "$out"

DESTDIR=$root PREFIX=/usr LIBDIR='' PAMDIR='' packaging/install.sh > /dev/null
mkdir -p "$root"/{DEBIAN,etc/pwhash,var/lib/pwhash}
binaries=("$root"/usr/{bin/pwhash,libexec/pwhash/*worker*,lib/*/libnss_pwhash.so.2,lib/*/security/pam_pwhash.so})
strip --strip-unneeded --remove-section=.comment "${binaries[@]}"
packaging/changelog.sh "$maintainer" | gzip -9n > "$root/usr/share/doc/libpam-pwhash/changelog.gz"

# dpkg-shlibdeps needs debian/control to exist, though it reads nothing from it.
touch "$out/debian/control"
# On Debian 13 it warns about glibc's diversion of /lib64, which does not change its result.
libraries=$(cd "$out" && dpkg-shlibdeps --warnings=0 -O "${binaries[@]}" 2> >(grep -v diversion >&2))
# The module's packed relocations need glibc 2.36, which dpkg-shlibdeps may not notice.
libraries=$(sed -E 's/libc6 \(>= 2\.([0-9]|[12][0-9]|3[0-5])(\.[0-9]+)?\)/libc6 (>= 2.36)/' <<< "$libraries")

sed -e "s/@VERSION@/$version/" -e "s/@ARCHITECTURE@/$architecture/" \
    -e "s/@LIBRARIES@/${libraries#*=}/" -e "s/@SIZE@/$(du -sk "$root" | cut -f1)/" \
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
