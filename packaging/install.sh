#!/bin/bash
# Copies the built files under $DESTDIR$PREFIX, or with --remove removes them.
# It changes no PAM stack and no nsswitch.conf. LIBDIR and PAMDIR override the directories it finds.
# STACKS names the tool that manages the machine's stacks, and STRIP a program to strip the binaries with.
set -euo pipefail
shopt -s nullglob
cd "$(dirname "$0")/.."
umask 022
# shellcheck source=packaging/built.sh
. packaging/built.sh
: "${DESTDIR:=}" "${PREFIX:=/usr}"
if command -v authselect > /dev/null; then : "${STACKS:=authselect}"; else : "${STACKS:=pam-auth-update}"; fi

system_lib=lib
for directory in "/usr/lib/$(cc -print-multiarch 2> /dev/null || echo none)" /usr/lib64 /usr/lib/*-linux-*; do
    if [ -e "$directory/security/pam_deny.so" ]; then
        system_lib=${directory#/usr/} system_lib=${system_lib%/}
        break
    fi
done
: "${LIBDIR:=$PREFIX/$system_lib}" "${PAMDIR:=$LIBDIR/security}"
etc=${PREFIX%/usr}/etc
share=$PREFIX/share
zsh_directory=site-functions
if [ "$PREFIX" = /usr ] && [ "$STACKS" = pam-auth-update ] && [ -e /etc/debian_version ]; then zsh_directory=vendor-completions; fi

with_prefix() { sed "s|@PREFIX@|$PREFIX|g" "$1"; }
compressed() { "$@" | gzip -9n; }
binary() (
    [ -n "${STRIP-}" ] || exec cat "$built/$1"
    stripped=$(mktemp)
    trap 'rm -f "$stripped"' EXIT
    "$STRIP" --strip-unneeded --remove-section=.comment -o "$stripped" "$built/$1"
    cat "$stripped"
)

# Calls `$1 MODE PATH COMMAND...` for each file. The command prints the file's content.
# For a symbolic link the arguments are `link PATH TARGET`.
each_file() {
    local file
    "$1" 644 "$PAMDIR/pam_pwhash.so" binary libpam_pwhash.so
    "$1" 644 "$LIBDIR/libnss_pwhash.so.2" binary libnss_pwhash.so
    "$1" 755 "$PREFIX/bin/pwhash" binary pwhash
    "$1" 755 "$PREFIX/libexec/pwhash/worker" binary pwhash-worker
    "$1" 755 "$PREFIX/libexec/pwhash/pwhash-worker-db" binary pwhash-worker-db
    # The module and the command look for the worker beside themselves, and then under /usr.
    if [ "$PREFIX" != /usr ]; then
        for file in "$PAMDIR" "$PREFIX/bin"; do "$1" link "$file/pwhash-worker" "$PREFIX/libexec/pwhash/worker"; done
    fi
    if [ "$STACKS" = authselect ]; then
        "$1" 755 "$PREFIX/libexec/pwhash/authselect" with_prefix packaging/rpm/authselect
    else
        for file in packaging/pam-configs/*; do "$1" 644 "$share/pam-configs/${file##*/}" cat "$file"; done
    fi
    "$1" 644 "$etc/fail2ban/filter.d/pwhash.conf" cat packaging/fail2ban.conf
    for file in packaging/libexec/*; do
        "$1" 755 "$PREFIX/libexec/pwhash/${file##*/}" with_prefix "$file"
    done
    for file in packaging/systemd/*; do
        "$1" 644 "$PREFIX/lib/systemd/system/${file##*/}" with_prefix "$file"
    done
    for file in packaging/selinux/*.cil; do "$1" 644 "$share/selinux/packages/${file##*/}" with_prefix "$file"; done
    for file in pwhash.1 pwhash.toml.5 pam_pwhash.8 nss_pwhash.8; do
        "$1" 644 "$share/man/man${file##*.}/$file.gz" compressed tools/man.sh "$file"
    done
    for file in docs/*.md; do
        "$1" 644 "$share/doc/libpam-pwhash/${file##*/}.gz" compressed cat "$file"
    done
    "$1" 644 "$share/bash-completion/completions/pwhash" pwhash completions bash
    "$1" 644 "$share/zsh/$zsh_directory/_pwhash" pwhash completions zsh
    "$1" 644 "$share/fish/vendor_completions.d/pwhash.fish" pwhash completions fish
    for file in pam.d/*; do
        if [ "$STACKS" = authselect ] && grep -q '^@include' "$file"; then continue; fi
        "$1" 644 "$share/doc/libpam-pwhash/$file" cat "$file"
    done
    # Not under doc/, which many container images leave out, and where long files are compressed.
    for file in apps/*.toml; do "$1" 644 "$share/pwhash/$file" cat "$file"; done
    "$1" 644 "$share/doc/libpam-pwhash/sftp.conf" cat packaging/sftp/sftp.conf
    "$1" 644 "$share/doc/libpam-pwhash/copyright" cat target/copyright
}

# Replaces a file by renaming, because running programs have the old libraries mapped.
put() {
    local path=$DESTDIR$2
    mkdir -p "${path%/*}"
    if [ "$1" = link ]; then
        ln -sfn "$3" "$path.new"
    else
        "${@:3}" > "$path.new"
        chmod "$1" "$path.new"
    fi
    mv -f "$path.new" "$path"
    echo "installed $path"
}

remove() { rm -fv "$DESTDIR$2"; }

# Whether these are the files that this machine's own libpam loads.
live() { [ -z "$DESTDIR" ] && [ "$PAMDIR" -ef "/usr/$system_lib/security" ]; }

if [ "${1-}" = --remove ]; then
    if live && grep -Rls '^[^#]*pam_pwhash\.so' /etc/pam.d >&2; then
        echo "These stacks still use the module, and removing it would lock their users out." >&2
        undo='pam-auth-update --remove pwhash pwhash-password pwhash-homes'
        [ "$STACKS" != authselect ] || undo="$PREFIX/libexec/pwhash/authselect remove"
        echo "Run '$undo', or edit them, and try again." >&2
        exit 1
    fi
    each_file remove
    for directory in "$DESTDIR"{"$PREFIX/libexec/pwhash","$share"/doc/libpam-pwhash{/pam.d,},"$share"/pwhash{/apps,}}; do
        [ ! -d "$directory" ] || rmdir --ignore-fail-on-non-empty "$directory"
    done
else
    packaging/copyright.sh
    each_file put
    if [ -z "$DESTDIR" ] && ! live; then
        echo "libpam looks for modules in /usr/$system_lib/security, so give the module's full path in your PAM stacks." >&2
    fi
fi
if [ -z "$DESTDIR" ] && [ "$EUID" = 0 ]; then ldconfig; fi
