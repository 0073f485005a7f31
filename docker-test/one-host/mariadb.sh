# shellcheck shell=bash
# Debian's MariaDB as it is installed, with the plugins that only its full package has, and then out of order.
# shellcheck source=docker-test/host.sh
. /test/host.sh

add_local_users
install_package
install -d -o mysql /run/mysqld
mariadbd --user=mysql --plugin-load-add=auth_ed25519 --plugin-load-add=auth_pam \
    --pam-use-cleartext-plugin &> /var/log/mariadbd.log &
server=$!
await mariadb -e 'CREATE DATABASE site'
mariadb site << 'SQL'
CREATE USER signer@localhost IDENTIFIED VIA ed25519 USING PASSWORD('db-secret');
CREATE USER clear@localhost IDENTIFIED VIA pam;
GRANT SELECT ON site.* TO signer@localhost, clear@localhost;
SQL
install -D -m 600 /dev/stdin /etc/pwhash/db.password <<< db-secret
printf '%s\n' 'auth required pam_pwhash.so nodelay' > /etc/pam.d/database
log_in() { pamtester database ann authenticate <<< "$1"; }
use_account() { settings "store = \"mysql://$1/site\"" 'password_file = "/etc/pwhash/db.password"'; }

settings 'store = "mysql:///site"'
holds "root adds a user through unix_socket" pwhash --set hash.memory=64 user add ann <<< ann-secret
holds "she logs in with no service running" log_in ann-secret
refused "a wrong password is refused" 'Authentication failure' log_in guess

use_account signer@
holds "an ed25519 account works on the socket" log_in ann-secret
use_account signer@localhost
holds "and over TCP" log_in ann-secret
use_account clear@localhost
refused "the password is not sent in clear text" 'clear text' pwhash user list
use_account signer@
echo wrong > /etc/pwhash/db.password
refused "a wrong ed25519 password is named as the cause" 'Access denied' pwhash user list

# The stack `other` is Debian's common one. Whatever waited without end would meet `timeout`, which prints nothing.
within_limit() { timeout 30 pamtester "$1" "$2" authenticate acct_mgmt <<< "$2-secret"; }
is_unavailable() { refused "$1" 'cannot retrieve authentication info' timeout 30 pamtester database ann authenticate <<< ann-secret; }
use_deadline() { settings 'store = "mysql:///site"' "timeout = $1" "${@:2}"; }
locals_do_not_wait() {
    use_deadline 3600
    holds "$1, a local user does not wait" within_limit other lou
    prints "nor does a look-up of an account" '^ann:' timeout 30 getent passwd ann
}

use_deadline 5
quietly pwhash sync
holds "the common stack admits a user of the database" within_limit other ann
kill -STOP $server
use_deadline 1
is_unavailable "with the server stalled, a login fails at the deadline"
locals_do_not_wait "with the server stalled"
kill -CONT $server
holds "logins return with the server" within_limit other ann

use_deadline 2 'serve.always = true'
start_service
await log_in ann-secret
kill -STOP $server
is_unavailable "a login also fails when the service's kept connection stalls"
kill -CONT $server
holds "and the service recovers" eventually log_in ann-secret

kill -KILL $server
wait $server 2> /dev/null || true
is_unavailable "with the server stopped, a login through the service fails"
locals_do_not_wait "with the server stopped"
is_unavailable "and a login without the service fails before its deadline"
