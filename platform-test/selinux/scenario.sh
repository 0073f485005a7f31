#!/bin/bash
# Runs in the virtual machine, in root's SSH session: the README's set-ups, with SELinux enforcing.
# shellcheck source=platform-test/selinux/machine.sh
. /test/machine.sh

part 'installing'
prints 'SELinux is enforcing' '^Enforcing$' getenforce
prints 'sshd is confined' ':sshd_t:' ps -o label= -C sshd
forget_audit
useradd --create-home lou
useradd --system git
groupadd --system sftp
usermod -p "$(openssl passwd -6 lou-secret)" lou
ssh-keygen -q -t ed25519 -N '' -f $key
install_package
for program in /usr/bin/pwhash /usr/libexec/pwhash/{autosync,worker,pwhash-worker-db} /usr/sbin/mkhomedir_helper; do
    auditctl -a always,exit -F arch=b64 -F "path=$program" -F perm=x -k ours
done
prints 'the package labels its programs' '^pwhash_exec_t pwhash_worker_exec_t$' labels /usr/bin/pwhash /usr/libexec/pwhash/worker
prints 'a local user logs in' 'uid=.*\(lou\)' ssh_password lou lou-secret
nothing_denied 'while installing'

part 'who may read what'
while read -r domain type permission answer; do
    prints "may $domain $permission $type: $answer" "^$answer$" allowed "$domain" "$type" "$permission"
done <<END
systemd_logind_t pwhash_index_t read yes
systemd_logind_t pwhash_store_t read no
chkpwd_t pwhash_store_t read no
httpd_t pwhash_store_t read no
httpd_t pwhash_worker_exec_t execute no
user_t pwhash_store_t read no
sshd_t pwhash_store_t write no
sshd_t pwhash_index_t write no
sshd_t pwhash_secret_t read no
sshd_t pwhash_ids_t read no
sshd_t var_lib_t read no
pwhash_worker_t pwhash_secret_t read no
pwhash_worker_t shadow_t read no
pwhash_worker_t etc_t write no
pwhash_db_t pwhash_store_t read no
END

part 'the default store'
quietly pwhash init --yes --set hash.scheme=sha512-crypt --set hash.iterations=1000 --set accounts.groups.ops=sudo
cat > /root/users.json <<END
{"users": [
  {"username": "ann", "password": "$(openssl passwd -6 ann-secret)", "totp": "$anns_seed"},
  {"username": "cy", "password": "!"},
  {"username": "bob", "password": "$(openssl passwd -6 bob-secret)", "groups": ["ops"], "ssh_keys": ["$(< $key.pub)"]}]}
END
quietly pwhash import /root/users.json
prints 'a user logs in, and gets a private home' '^700 bob .*:user_home_dir_t:' ssh_password bob bob-secret 'stat -c "%a %U %C" .'
refused 'a wrong password is refused' 'Permission denied' ssh_password bob wrong
prints 'a key from the store logs in' 'uid=.*\(bob\)' ssh_key bob
code=$(oathtool --totp -b $anns_seed)
prints 'a one-time code logs in' 'uid=.*\(ann\)' ssh_password ann "ann-secret$code"
refused 'and does so only once' 'Permission denied' ssh_password ann "ann-secret$code"
# On Debian an unconfined user's passwd is unconfined too, and would prove nothing about the policy.
sed -i '1i bob:staff_u:s0' /etc/selinux/default/seusers
prints "a confined user's passwd changes the password" ':staff_t:.*updated successfully' \
    ssh_password bob bob-secret "id -Z | tr '\n' ' ' && printf '%s\n' bob-secret a-new-secret a-new-secret | passwd 2>&1"
sed -i 1d /etc/selinux/default/seusers
prints 'the new one logs in, and sudo takes it' 'uid=0\(root\)' ssh_password bob a-new-secret 'echo a-new-secret | sudo -S id'
systemd-run -q -u console -p StandardInput=tty -p TTYPath=/dev/ttyS0 agetty --autologin cy ttyS0
prints 'a login at the console makes a home too' '^700 cy .*:user_home_dir_t:' eventually stat -c '%a %U %C' /home/cy
systemctl stop console
echo '@reboot bob id -Z > /tmp/from-cron' > /etc/cron.d/test
systemctl start cron
prints "cron runs the user's job" '^bob$' eventually stat -c %U /tmp/from-cron
systemctl stop cron
rm /etc/cron.d/test
prints 'the worker ran in its domain' '/worker pwhash_worker_t' started
prints 'the homes were made in a domain of their own' 'mkhomedir_helper pwhash_mkhomedir_t' started
holds 'the new files have the right labels' labelled_as_the_policy_says
nothing_denied 'with the default store'

part 'nginx, through the service'
use_stacks nginx
printf '\n[serve]\nverifiers = ["www-data"]\n' >> /etc/pwhash/pwhash.toml
sed -i '/^\s*location \/ {/a auth_pam "Members"; auth_pam_service_name "nginx";' /etc/nginx/sites-available/default
systemctl start pwhash.socket nginx
prints 'nginx is confined' ':httpd_t:' ps -o label= -C nginx
prints 'it admits a user' '^200$' web bob:a-new-secret
prints 'it refuses a wrong password' '^401$' web bob:wrong
prints 'the service runs in its domain' ':pwhash_t:' service_domain
systemctl stop nginx
rm /etc/pam.d/nginx
nothing_denied 'with nginx'

part 'an SFTP server for the users of an htpasswd file'
start_again
echo "bob:$(openssl passwd -apr1 bob-secret)" > /etc/nginx/.htpasswd
cp "$stacks/../sftp.conf" /etc/ssh/sshd_config.d/
quietly pwhash init /etc/nginx/.htpasswd --everyone --yes --set 'accounts.home=/srv/sftp/{name}/files' \
    --set accounts.homes= --set accounts.shell=/usr/sbin/nologin --set 'accounts.groups.*=sftp'
quietly sshpass -p bob-secret sftp bob@127.0.0.1 <<< 'put /etc/hostname' || true
prints 'a user uploads a file' '^bob$' stat -c %U /srv/sftp/bob/files/hostname
echo "ann:$(openssl passwd -apr1 ann-secret)" >> /etc/nginx/.htpasswd
prints 'a new line gets an account' '^ann:' eventually getent passwd ann
prints 'the script of the sync unit ran in its domain' ' pwhash_sync_t' started
nothing_denied 'with an htpasswd file'

part "Gitea's SQLite file"
start_again
install -d -o git -g git -m 750 /var/lib/gitea /var/lib/gitea/data
{ echo 'PRAGMA journal_mode = WAL;' && cat /test/gitea.sql && give_key; } | quietly in_sqlite
gitea_settings 'DB_TYPE = sqlite3' 'PATH = /var/lib/gitea/data/gitea.db'
quietly pwhash init /etc/gitea/app.ini --group dev@acme --yes
prints 'a user logs in, and gets a home' '^/home/gil$' ssh_password gil gitea-secret pwd
prints 'their key logs in' 'uid=.*\(gil\)' ssh_key gil
hire_hal | in_sqlite
# After a sync of such a file the service rests for 110 times its processor time, which is minutes here.
systemctl restart pwhash.service
prints 'the service gives a new member an account' '^hal:' eventually getent passwd hal
prints 'the worker ran in its domain' '/worker pwhash_worker_t' started
holds 'the new files have the right labels' labelled_as_the_policy_says
nothing_denied 'with an SQLite file'

part 'labels that the policy denies'
chcon -t postgresql_db_t /var/lib/gitea/data/gitea.db
refused 'a store with a foreign label logs nobody in' 'Permission denied' ssh_password gil gitea-secret
refused 'the check for denials sees that' 'denied.*postgresql_db_t' no_denials
prints 'the log names SELinux' 'pam_pwhash\(sshd:.*SELinux' eventually journalctl -g 'pam_pwhash.*SELinux'
refused 'check names SELinux' 'SELinux' pwhash check gil
chcon -R -t pwhash_store_t /var/lib/gitea/data
prints "with the manual's label it works again" 'uid=.*\(gil\)' ssh_password gil gitea-secret
systemctl stop pwhash.service pwhash.socket
chcon -t var_lib_t /var/lib/pwhash/accounts
refused 'an index with a foreign label hides the user' 'Permission denied' ssh_password gil gitea-secret
refused 'check names SELinux for that too' 'SELinux' pwhash check gil
restorecon /var/lib/pwhash/accounts

part 'a PostgreSQL server'
start_again
forget_audit
systemctl start postgresql@17-main
in_postgresql -c "CREATE ROLE gitea LOGIN PASSWORD 'db-secret'" -c 'CREATE DATABASE gitea OWNER gitea'
{ echo 'SET ROLE gitea;' && cat /test/gitea.sql && give_key; } | in_postgresql gitea
gitea_settings 'DB_TYPE = postgres' 'HOST = 127.0.0.1:5432' 'NAME = gitea' 'USER = gitea' 'PASSWD = db-secret'
quietly pwhash init /etc/gitea/app.ini --group dev@acme --yes --set accounts.end_sessions=true \
    --set serve.sync_seconds=2
prints 'the database password has a label of its own' '^pwhash_secret_t$' labels /etc/pwhash/db.password
prints 'a user logs in, and gets a home' '^/home/gil$' ssh_password gil gitea-secret pwd
holds 'their key logs in' ssh -i $key gil@127.0.0.1 'setsid -f sleep 1000 &> /dev/null'
holds 'and leaves a process running' pgrep -u gil -x sleep
{ hire_hal && echo 'DELETE FROM team_user WHERE uid = 1;'; } | in_postgresql gitea
prints 'the service gives a new member an account' '^hal:' eventually getent passwd hal
holds 'it ends the processes of one who has left' eventually not pgrep -u gil -x sleep
prints 'the service runs in its domain' ':pwhash_t:' service_domain
prints 'the worker for databases ran in its domain' '/pwhash-worker-db pwhash_db_t' started
sed -i -E 's|^store = .*|store = "postgresql://pwhash@%2Frun%2Fpostgresql/gitea"|' /etc/pwhash/pwhash.toml
sed -i '1i local all pwhash scram-sha-256' /etc/postgresql/17/main/pg_hba.conf
quietly in_postgresql -c 'SELECT pg_reload_conf()'
prints "a user logs in through the server's Unix socket" 'uid=.*\(hal\)' ssh_password hal gitea-secret
holds 'the new files have the right labels' labelled_as_the_policy_says
nothing_denied 'with a database server'

part 'removing'
quietly dpkg -r libpam-pwhash
holds 'the module is gone' not test -e /var/lib/selinux/default/active/modules/200/pwhash
prints 'the files that stay have valid labels' '^etc_t var_lib_t bin_t$' labels /etc/pwhash/pwhash.toml /var/lib/pwhash/ids /usr/sbin/mkhomedir_helper
prints 'a local user still logs in' 'uid=.*\(lou\)' ssh_password lou lou-secret
refused "the store's user does not" 'Permission denied' ssh_password hal gitea-secret
prints 'SELinux is still enforcing' '^Enforcing$' getenforce
echo '# the end'
