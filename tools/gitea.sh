#!/bin/bash
# Puts the Gitea that docker-test runs into target/gitea, from conda-forge.
set -euo pipefail
cd "$(dirname "$0")/.."
version=1.25.5 own=$PWD/target/gitea
[[ $("$own/bin/gitea" --version 2> /dev/null) != "gitea version $version "* ]] || exit 0

if ! command -v micromamba > /dev/null; then
    echo "This needs Gitea $version. Install micromamba, which then fetches it, or put it at target/gitea/bin/gitea yourself." >&2
    exit 1
fi
tools/confirm.sh "Gitea $version, into target/gitea"
rm -rf "$own"
# It needs only the C library and git, which the test image has.
micromamba create -qy -p "$own" --no-deps --override-channels -c conda-forge "gitea=$version"
