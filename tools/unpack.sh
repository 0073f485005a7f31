#!/bin/bash
# Usage: unpack.sh ARCHITECTURE DIRECTORY PACKAGE...
# Unpacks Debian's packages for any processor, with all that they depend on, into DIRECTORY/root, and
# keeps the packages in DIRECTORY/archives. It uses this machine's apt sources, and installs nothing.
set -euo pipefail
architecture=$1 directory=$(realpath -m "$2")
root=$directory/root
[ "$(cat "$directory/unpacked" 2> /dev/null)" != "$*" ] || exit 0

rm -rf "$directory"
mkdir -p "$directory"/{lists,archives}/partial "$root"/usr/{bin,sbin,lib}
ln -s usr/{bin,sbin,lib} "$root"
apt() {
    apt-get -qq -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture" -o "APT::Sandbox::User=$(id -un)" \
        -o "Dir::State=$directory" -o Dir::State::status=/dev/null -o "Dir::Cache=$directory" \
        -o Dir::Etc::Parts=/dev/null -o Debug::NoLocking=true -c <(apt-config dump | grep '^Acquire::') "$@"
}
apt update
apt install --download-only --no-install-recommends "${@:3}"
for package in "$directory"/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -xC "$root" --keep-directory-symlink
done
echo "$*" > "$directory/unpacked"
