#!/bin/bash
# Packs what `make install` installs into rpm/pam_pwhash-VERSION-1.PROCESSOR.rpm, under target or target/$CROSS.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022
# shellcheck source=packaging/built.sh
. packaging/built.sh
describe_package
spec=packaging/rpm/pam_pwhash.spec
grep -q "^Version: *$version$" $spec || { echo "$spec does not have the version $version." >&2 && exit 1; }

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
macros=(
    "prebuilt 1" "_topdir $work" "_rpmdir $out/rpm" "_rpmfilename %%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm" "__strip ${tool}strip"
    # Fedora's places, which Debian's rpm does not all have.
    "_libdir /usr/lib64" "_libexecdir /usr/libexec" "_sharedstatedir /var/lib"
    # Nothing of this machine or this moment goes into the package.
    "_buildhost pam-pwhash.invalid" "use_source_date_epoch_as_buildtime 1" "clamp_mtime_to_source_date_epoch 1"
    "__os_install_post %{nil}"
)
[ -z "$variant" ] || macros+=("variant ${variant/+/.}")
rm -rf "$out/rpm"
rpmbuild -bb --build-in-place --noprep --nodeps --target "$processor-linux" "${macros[@]/#/--define=}" $spec &> "$work/log" ||
    { cat "$work/log" >&2 && exit 1; }
grep '^Wrote: ' "$work/log"
