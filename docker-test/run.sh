#!/bin/bash
# Usage: run.sh [SCENARIO...]
# Tries the package in target/debian with real programs. A scenario in one-host/ runs inside a new
# container without a network; one in several-hosts/ runs here and starts its own containers.
# BASE_IMAGE names a Debian image to start from, in place of one built from this machine's apt source.
set -euo pipefail
cd "$(dirname "$0")"

if ! docker info > /dev/null; then
    echo "This needs a running Docker engine that you may use (Debian's package is docker.io)." >&2
    exit 1
fi

work=$(mktemp -d)
export RUN=pwhash-test-$$
clean_up() {
    docker ps -aq --filter "label=$RUN" | xargs -r docker rm -fv
    docker volume ls -q --filter "label=$RUN" | xargs -r docker volume rm
    docker network ls -q --filter "label=$RUN" | xargs -r docker network rm
    docker rmi -f "$RUN-sftp" "$RUN"
    rm -rf "$work"
} &> /dev/null
trap 'clean_up || true' EXIT

quietly() { "$@" &> "$work/log" || { tail -n 40 "$work/log" >&2 && return 1; }; }

network=default
if [ -z "${BASE_IMAGE-}" ]; then
    network=none
    BASE_IMAGE=pwhash-test-base:$(cat packages.txt requirements.txt /etc/os-release | sha256sum | cut -c1-12)
    if ! docker image inspect "$BASE_IMAGE" &> /dev/null; then
        ../tools/need.sh debootstrap eatmydata
        echo "Building $BASE_IMAGE with debootstrap, as root. This takes a few minutes, once."
        root=()
        [ "$EUID" = 0 ] || root=(sudo)
        quietly "${root[@]}" ./base-image.sh "$BASE_IMAGE"
    fi
fi

cp -r . "$work/image"
cp ../target/debian/libpam-pwhash_*.deb "$work/image/libpam-pwhash.deb"
cp ../target/released/libpam-pwhash.deb "$work/image/released.deb"
cp ../tests/vectors/generated.jsonl "$work/image/vectors.jsonl"
quietly docker build --network "$network" --build-arg "BASE=$BASE_IMAGE" -t "$RUN" "$work/image"

[ $# -gt 0 ] || mapfile -t scenarios < <(basename -s .sh several-hosts/*.sh one-host/*.sh)

play() {
    local command=(bash "several-hosts/$1.sh") report
    [ ! -f "one-host/$1.sh" ] || command=(docker run --rm --init --network none --label "$RUN" "$RUN" bash "one-host/$1.sh")
    report=$(timeout --foreground 600 "${command[@]}" < /dev/null 2>&1 || echo "not ok - $1 runs to its end")
    flock run.sh echo "# $1, $SECONDS s"$'\n'"$report"
}
export -f play
# Two at a time, since they mostly sleep through the delays after wrong passwords.
# shellcheck disable=SC2016 # the inner shell expands it
printf '%s\n' "${scenarios[@]}" "$@" | xargs -n 1 -P 2 bash -c 'play "$1"' - | tee "$work/results"

passed=$(grep -c '^ok - ' "$work/results" || true)
failed=$(grep -c '^not ok - ' "$work/results" || true)
echo "$passed passed, $failed failed"
[ "$failed" = 0 ] && [ "$passed" -gt 0 ]
