#!/bin/bash
# Usage: distribution.sh IMAGE PACKAGE
# Runs the sshd scenario with a .deb or an RPM in a distribution's own image, such as ubuntu:22.04 or fedora.
# The container installs the programs under test from that distribution, so it needs the network.
set -euo pipefail

if [ "${1-}" != --inside ]; then
    [ $# = 2 ] || { echo "usage: $0 IMAGE PACKAGE" >&2 && exit 2; }
    here=$(dirname "$(realpath "$0")")
    results=$(docker run --rm --init -v "$here:/source:ro" -v "$(realpath "$2"):/package.${2##*.}:ro" "$1" \
        /source/distribution.sh --inside 2>&1) || results+=$'\nnot ok - the scenario runs to its end'
    echo "$results"
    grep -q '^ok - ' <<< "$results" && ! grep -q '^not ok - ' <<< "$results"
    exit
fi

cp -r /source /test
programs=(expect openssh-server openssl pamtester passwd rsyslog sshpass)
if [ -e /package.deb ]; then
    cp /package.deb /test/libpam-pwhash.deb
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${programs[@]}" login openssh-client procps > /dev/null
else
    cp /package.rpm /test/pam_pwhash.rpm
    # Rocky has pamtester only in EPEL.
    grep -qx ID=fedora /etc/os-release || dnf install -qy epel-release
    dnf install -qy "${programs[@]}" authselect cracklib-dicts diffutils findutils gawk openssh-clients procps-ng util-linux
    authselect select sssd --force --quiet
    ssh-keygen -A
    # The scenario also logs in by keyboard-interactive, and reads the log where Debian has it.
    sed -i -E '/^(ChallengeResponse|KbdInteractive)Authentication/d' /etc/ssh/sshd_config.d/*.conf
    printf '%s\n' 'module(load="imuxsock")' 'auth,authpriv.* /var/log/auth.log' > /etc/rsyslog.conf
    rm -f /run/nologin
fi
exec bash /test/one-host/sshd.sh
