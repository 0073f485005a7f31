# shellcheck shell=bash
# shellcheck disable=SC2034 # the scripts that read this file use them
# Which build the scripts are to pack: this machine's, or with CROSS=arm64 or CROSS=amd64 the other processor's.
# Read it from the top of the source tree.

version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
case ${CROSS-} in
    arm64) processor=aarch64 ;;
    amd64) processor=x86_64 ;;
    *) processor=$(uname -m) ;;
esac
triple=$processor-unknown-linux-gnu

if [ -n "${CROSS-}" ]; then
    out=$PWD/target/$CROSS
    built=$out/$triple/release sysroot=$out/libraries/root tool=$processor-linux-gnu-
    pwhash() { "qemu-$processor" -L "$sysroot" "$built/pwhash" "$@"; }
else
    out=$PWD/target
    built=$out/release tool=
    pwhash() { "$built/pwhash" "$@"; }
fi

# Sets what a package says of itself. Its files get the date of the release, so that two builds are the same.
describe_package() {
    local day
    day=$(sed -n "s/^## $version (\(.*\))/\1/p" CHANGELOG.md)
    [ -n "$day" ] || { echo "CHANGELOG.md has no section for $version." >&2 && exit 1; }
    SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(date -ud "$day" +%s)}
    export SOURCE_DATE_EPOCH LC_ALL=C.UTF-8
    # A package needs an address, and the project has none: .invalid says so. Whoever passes it on sets their own.
    maintainer="${DEBFULLNAME:-The pam_pwhash contributors} <${DEBEMAIL:-no-address@pam-pwhash.invalid}>"
    case $(tools/built-kernels.sh) in
        on) variant= ;;
        off) variant=+kernelsoff ;;
        *) echo "$built has no complete build. Run make." >&2 && exit 1 ;;
    esac
}
