#!/bin/bash
# Writes target/copyright: our licence, and the licence notices of every crate that is linked into
# the installed files. It does nothing while that file is up to date, so `sudo make install` needs no cargo.
set -euo pipefail
shopt -s nullglob nocaseglob
cd "$(dirname "$0")/.."
out=target/copyright apache=/usr/share/common-licenses/Apache-2.0
if [ $out -nt Cargo.lock ] && [ $out -nt packaging/copyright.sh ]; then exit 0; fi

# KERNELS=off only adds crates, so its list serves both builds.
off=(--features pwhash-core/kernels-off)
linked=$(cargo tree --locked "${off[@]}" -e normal,no-proc-macro --prefix none -p pwhash-core -p pam-pwhash -p nss-pwhash -p pwhash -p pwhash-worker)
crates=$(cargo metadata --locked "${off[@]}" --format-version 1 --filter-platform "$(rustc -vV | sed -n 's/^host: //p')" |
    jq -r --arg linked "$linked" '
        [$linked | split("\n")[] | split(" ")[:2] | join(" ")] as $wanted
        | .packages[] | select(.source and ("\(.name) v\(.version)" | IN($wanted[])))
        | [.name + " " + .version, .license // error("\(.name) declares no licence"), (.manifest_path | rtrimstr("/Cargo.toml")),
           (.authors | map(sub(" *<.*"; "")) | join(", "))] | @tsv')
[ -n "$crates" ] || { echo "cargo lists no linked crates." >&2 && exit 1; }

# Debian wants a reference in place of the Apache licence. A copyright line in it is kept.
notice() {
    if grep -q 'TERMS AND CONDITIONS FOR USE, REPRODUCTION' "$1" && ! grep -qE 'Permission is hereby|Redistribution and use' "$1"; then
        sed -nE '/yyyy/d; s/^ *(Copyright .*)/\1/p' "$1"
        echo "The Apache License, version 2.0, as above."
    else
        cat "$1"
    fi | tr -d '\r'
}

# Crates whose notice is the same share one copy of it.
declare -A users
texts=()
while IFS=$'\t' read -r crate licence directory authors; do
    files=("$directory"/{licen[cs]e,copying,copyrigh[t],notic[e],unlicens[e]}*)
    found=()
    for file in "${files[@]}"; do
        while read -r each; do found+=("$(notice "$each")"); done < <(find "$file" -type f | sort)
    done
    [ ${#found[@]} -gt 0 ] || found=("This crate comes with no licence file. It declares: $licence. Its authors: ${authors:-not named}.")
    for text in "${found[@]}"; do
        [ -n "${users[$text]-}" ] || texts+=("$text")
        users[$text]+="${users[$text]:+, }$crate"
    done
done <<< "$crates"

heading() { printf '\n%s\n%s\n\n' "$(printf '=%.0s' {1..78})" "$(fold -sw 78 <<< "$1")"; }
mkdir -p target
{
    echo "pam_pwhash may be used under the MIT licence or the Apache License, version 2.0, at your choice."
    echo
    cat LICENSE-MIT
    echo
    if [ -f $apache ]; then echo "The Apache License, version 2.0, is in $apache."; else cat LICENSE-APACHE; fi
    heading "Other projects' code that is linked in, with either value of KERNELS"
    echo "The Rust standard library: MIT OR Apache-2.0. Copyright The Rust Project Developers."
    echo "SQLite, which comes with libsqlite3-sys: in the public domain."
    cut -f1,2 <<< "$crates" | sed 's/\t/: /'
    for text in "${texts[@]}"; do
        heading "${users[$text]}"
        echo "$text"
    done
} > $out.$$
mv $out.$$ $out
