# shellcheck shell=bash
# An SQLite file that an application owns, under the real sshd, su, sudo, passwd, vsftpd and OpenVPN.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

start_syslog
add_local_users
install_package
store=/srv/app/users.db
settings "store = \"$store\"" 'rehash = true'
for name in ann bob; do quietly pwhash user add $name --groups dev --hash "{PLAIN}$name-secret"; done
chown -R www-data: /srv/app
chmod 700 /srv/app
as www-data sqlite3 $store 'PRAGMA journal_mode = WAL' > /dev/null
quietly pwhash sync
start_sshd
hash_of() { as www-data sqlite3 $store "SELECT password FROM users WHERE username = '$1'"; }

prints "sshd, by password" '\(ann\)' ssh_password ann ann-secret
prints "which has rehashed it" argon2id hash_of ann
prints "sshd, by keyboard-interactive" '\(ann\)' ssh_by keyboard-interactive ann ann-secret
prints "sshd, by key" '\(ann\)' ssh_key ann
refused "sshd, with a wrong password" 'Permission denied' ssh_password ann guess
prints "su" '\(ann\)' as lou su ann -c id <<< ann-secret
prints "su, under its user's limits" '\(ann\)' as lou prlimit --fsize=0: --nofile=64 su ann -c id <<< ann-secret
echo '%dev ALL=(ALL) ALL' > /etc/sudoers.d/dev
prints "sudo" 'uid=0' as ann sudo -kS id <<< ann-secret
refused "sudo, with a wrong password" 'incorrect password' as ann sudo -kS id <<< guess

prints "passwd" 'updated successfully' as ann on_terminal passwd \
    'current password: ' ann-secret 'new password: ' second-secret 'retype.*: ' second-secret
quietly pwhash user set ann --must-change
prints "a change that sshd forces" 'uid=[0-9]+\(ann\)' \
    on_terminal 'ssh -o PreferredAuthentications=keyboard-interactive ann@127.0.0.1 id' \
    'password: ' second-secret 'current password: ' second-secret 'new password: ' third-secret 'retype.*: ' third-secret

use_stacks vsftpd openvpn
start_vsftpd
prints "vsftpd" '^welcome$' ftp bob:bob-secret
prints "which has rehashed it" argon2id hash_of bob
refused "vsftpd, with a wrong password" 530 ftp bob:guess
prints "OpenVPN" 'PAM succeeded' vpn ann third-secret
prints "OpenVPN, with a wrong password" 'PAM rejected' vpn ann guess

holds "no worker is left" eventually not pgrep -f /usr/libexec/pwhash/worker
holds "every file beside the store is the application's" diff /dev/null <(find /srv/app ! -user www-data)
prints "and its database is sound" '^ok$' as www-data sqlite3 $store 'PRAGMA integrity_check'

chmod 644 /usr/libexec/pwhash/worker
refused "with no worker, the store's user is refused" 'Authentication failure' as lou su ann -c id <<< third-secret
holds "the log says why" logged 'cannot start /usr/libexec/pwhash/worker'
refused "and so does pwhash check" 'cannot start /usr/libexec/pwhash/worker' pwhash check
prints "a local user still logs in" '\(lou\)' ssh_password lou lou-secret
