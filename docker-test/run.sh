#!/bin/bash
# Usage: run.sh [--images] [SCENARIO...]
# Tests the package in target/debian with real programs. A scenario in one-host/ runs inside a new
# container without a network; one in several-hosts/ runs here and starts its own containers.
# debian-13/NAME runs one on Debian 13, which alone has the programs for rpm, rpm-sshd and running.
# The images are built from this machine's apt source. To start from existing Debian images
# instead, name them in BASE_IMAGE and DEBIAN_13_IMAGE. With --images it only builds those that are missing.
set -euo pipefail
cd "$(dirname "$0")"

if ! docker info > /dev/null; then
    echo "This needs a running Docker engine that you may use (Debian's package is docker.io)." >&2
    exit 1
fi

only_images=
[ "${1-}" != --images ] || { only_images=yes && shift; }
scenarios=("$@")
[ $# -gt 0 ] || mapfile -t scenarios < <(
    basename -s .sh several-hosts/*.sh one-host/*.sh | sed -E 's,^(rpm|rpm-sshd|running)$,debian-13/&,'
    printf '%s\n' debian-13/{sshd,package}
)

work=$(mktemp -d)
export RUN=pwhash-test-$$
clean_up() {
    docker ps -aq --filter "label=$RUN" | xargs -r docker rm -fv
    docker volume ls -q --filter "label=$RUN" | xargs -r docker volume rm
    docker network ls -q --filter "label=$RUN" | xargs -r docker network rm
    docker rmi -f "$RUN-sftp" "$RUN-13" "$RUN"
    rm -rf "$work"
} &> /dev/null
trap 'clean_up || true' EXIT

quietly() {
    local output
    output=$("$@" 2>&1) || { tail -n 40 <<< "$output" >&2 && return 1; }
}
digest() { cat "$@" | sha256sum | cut -c1-12; }
own_base=pwhash-test-base:$(digest base-image.sh packages.txt requirements.txt /etc/os-release)
base_13=pwhash-test-debian-13:$(digest base-image.sh packages-13.txt)

# start_bootstrap VARIABLE IMAGE [SUITE PACKAGES]: builds a missing base image in the background
builders=()
start_bootstrap() {
    if [ -n "${!1-}" ] || docker image inspect "$2" &> /dev/null; then return; fi
    # Whatever may ask a question runs in the foreground.
    ../tools/need.sh debootstrap eatmydata python3-pip
    local root=()
    [ "$EUID" = 0 ] || { root=(sudo) && sudo -v; }
    echo "Building $2 with debootstrap, as root. This takes a few minutes, once."
    quietly "${root[@]}" ./base-image.sh "${@:2}" ||
        { echo "Could not build $2. To use an existing image instead, name it in $1." >&2 && exit 1; } &
    builders+=($!)
}

# build_image TAG GIVEN_BASE DEFAULT_BASE PACKAGES REQUIREMENTS
build_image() {
    local context=$work/$1 base=$3
    cp -r . "$context"
    cp "$4" "$context/packages.txt"
    cat "$5" > "$context/requirements.txt"
    cp ../target/debian/libpam-pwhash_*.deb "$context/libpam-pwhash.deb"
    cp ../target/rpm/pam_pwhash-*.rpm "$context/pam_pwhash.rpm"
    cp ../README.md "$context"
    cp ../target/released/libpam-pwhash.deb "$context/released.deb"
    cp ../target/gitea/bin/gitea "$context/gitea"
    cp ../tests/vectors/generated.jsonl "$context/vectors.jsonl"
    if [ -n "$2" ]; then
        base=$1
        quietly docker build --build-arg "BASE=$2" -t "$base" -f Dockerfile.given "$context"
    fi
    # Our packages are copied in, but not installed. It is one step, since with some storage drivers each reads the whole image.
    printf '%s\n' "FROM $base" 'COPY . /test/' > "$context/Dockerfile"
    quietly docker build -t "$1" "$context"
}

on_13=$(printf '%s\n' "${scenarios[@]}" | grep -E '^(debian-13/|sftp$)' || true)
on_own=$(printf '%s\n' "${scenarios[@]}" | grep -v '^debian-13/' || true)
[ -z "$on_own" ] || start_bootstrap BASE_IMAGE "$own_base"
[ -z "$on_13" ] || start_bootstrap DEBIAN_13_IMAGE "$base_13" trixie "$PWD/packages-13.txt"
built=yes
for builder in "${builders[@]}"; do wait "$builder" || built=; done
[ -n "$built" ]
[ -z "$only_images" ] || exit 0
[ -z "$on_own" ] || build_image "$RUN" "${BASE_IMAGE-}" "$own_base" packages.txt requirements.txt
[ -z "$on_13" ] || build_image "$RUN-13" "${DEBIAN_13_IMAGE-}" "$base_13" packages-13.txt /dev/null

play() {
    local name=${1#debian-13/} image=$RUN command=(bash "several-hosts/$1.sh") report
    [ "$name" = "$1" ] || image=$RUN-13
    [ ! -f "one-host/$name.sh" ] || command=(docker run --rm --init --network none --label "$RUN" "$image" bash "one-host/$name.sh")
    report=$(timeout --foreground 600 "${command[@]}" < /dev/null 2>&1 || echo "not ok - $1 runs to its end")
    flock run.sh echo "# $1, $SECONDS s"$'\n'"$report"
}
export -f play
# Three at a time, since they mostly sleep through the delays after wrong passwords.
# shellcheck disable=SC2016 # the inner shell expands it
printf '%s\n' "${scenarios[@]}" | xargs -n 1 -P 3 bash -c 'play "$1"' - | tee "$work/results"

passed=$(grep -c '^ok - ' "$work/results" || true)
failed=$(grep -c '^not ok - ' "$work/results" || true)
echo "$passed passed, $failed failed"
[ "$failed" = 0 ] && [ "$passed" -gt 0 ]
