#!/bin/sh
# Runs `pwhash init` with these arguments. If that stops, a container that was set up before goes on
# with the settings that it had, and logins refuse whom they must.
set -eu

kept=/var/lib/pwhash/sftp
drop_in=/etc/ssh/sshd_config.d/pwhash.conf
arguments=$(printf '%s\0' "$@" | sha256sum)
errors=$(mktemp)
trap 'rm -f "$errors"' EXIT

# init exits with 1 if its check finds a problem. One bad record must not stop the server.
init() {
    status=0
    pwhash init --yes "$@" 2> "$errors" || status=$?
    cat "$errors" >&2
    [ $status -le 1 ]
}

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
    # The image of 0.2.0 kept no settings, and ignored the columns that init now asks about.
    columns=$(sed -n 's/^  --set waive=//p' "$errors" | tr -d "'")
    [ -e /var/lib/pwhash/accounts ] && [ -n "$columns" ] || exit 2
    echo "warning: logins go on ignoring these columns until you map or waive them as shown above: $columns" >&2
    init "$@" --set "waive=$columns" || exit 2
    keep
fi
