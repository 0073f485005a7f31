# shellcheck shell=bash
# Debian's MariaDB as it is installed, with the plug-ins that only its full package has.
# shellcheck source=docker-test/host.sh
. /test/host.sh

install_package
install -d -o mysql /run/mysqld
mariadbd --user=mysql --plugin-load-add=auth_ed25519 --plugin-load-add=auth_pam \
    --pam-use-cleartext-plugin &> /var/log/mariadbd.log &
await mariadb -e 'CREATE DATABASE site'
mariadb site << 'SQL'
CREATE USER signer@localhost IDENTIFIED VIA ed25519 USING PASSWORD('db-secret');
CREATE USER clear@localhost IDENTIFIED VIA pam;
GRANT SELECT ON site.* TO signer@localhost, clear@localhost;
SQL
install -D -m 600 /dev/stdin /etc/pwhash/db.password <<< db-secret
printf '%s\n' 'auth required pam_pwhash.so' > /etc/pam.d/database
log_in() { pamtester database ann authenticate <<< "$1"; }
use_account() { settings "store = \"mysql://$1/site\"" 'password_file = "/etc/pwhash/db.password"'; }

settings 'store = "mysql:///site"'
holds "root adds a user through unix_socket" pwhash user add ann <<< ann-secret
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
