#!/bin/sh
# Runs `pwhash init` with these arguments. If that stops, a container that was set up before goes on
# with the settings that it had, and logins refuse whom they must.
set -eu

kept=/var/lib/pwhash/sftp
drop_in=/etc/ssh/sshd_config.d/pwhash.conf
arguments=$(printf '%s\0' "$@" | sha256sum)

# init exits with 1 if its check finds a problem. One bad record must not stop the server.
init() { pwhash init --yes "$@" || [ $? = 1 ]; }

keep() {
    rm -rf $kept.new
    mkdir -m 700 $kept.new
    cp -a /etc/pwhash $kept.new/settings
    if [ -e $drop_in ]; then cp -a $drop_in $kept.new/sshd.conf; fi
    echo "$arguments" > $kept.new/arguments
    rm -rf $kept
    mv $kept.new $kept
}

if init "$@"; then
    keep
elif [ -e $kept/arguments ]; then
    # Other arguments may be meant to admit fewer users.
    [ "$(cat $kept/arguments)" = "$arguments" ] || exit 2
    echo "warning: pwhash init stopped, so the settings of the last start stay in use. Fix the problem above." >&2
    cp -a $kept/settings/. /etc/pwhash
    if [ -e $kept/sshd.conf ]; then cp -a $kept/sshd.conf $drop_in; fi
    pwhash sync || true
else
    exit 2
fi
