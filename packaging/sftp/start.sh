#!/bin/sh
# Starts the SFTP container. Its arguments are those of `pwhash init`.
set -eu

# The container would never see such a file replaced, and would go on admitting disabled users.
for argument; do
    if [ -f "$argument" ] && mountpoint -q "$argument"; then
        echo "$argument is a mount of a single file, which misses later changes. Mount its directory instead." >&2
        exit 2
    fi
done

groupadd -f -r sftp
mkdir -p /etc/pwhash /run/sshd /var/lib/pwhash/etc/ssh
chmod 755 /srv/sftp
cat > /etc/pwhash/pwhash.toml <<END
[accounts]
home = "/srv/sftp/{name}/files"
homes = []
shell = "/usr/sbin/nologin"

[accounts.groups]
"*" = "sftp"
END

# The service gives accounts to users who are added to the store later. It runs before init, which
# would otherwise start one that nothing restarts.
rm -f /run/pwhash/socket
while true; do
    pwhash serve || sleep 1
done &
until [ -S /run/pwhash/socket ]; do sleep 0.1; done

set-up-sftp "$@"

ssh-keygen -A -f /var/lib/pwhash
for key in /var/lib/pwhash/etc/ssh/ssh_host_*_key; do echo "HostKey $key"; done > /etc/ssh/sshd_config.d/host-keys.conf
exec /usr/sbin/sshd -D -e -o 'AllowGroups sftp'
