# shellcheck shell=bash
# PgBouncer in transaction mode, with one connection to the server, which an application shares with us.
# shellcheck source=docker-test/host.sh
. /test/host.sh

install_package
start_database
install -o postgres -m 600 /dev/stdin /srv/db/pool.users <<< '"pwhash" "db-secret"'
cat > /srv/db/pool.ini <<END
[databases]
pwhash = host=localhost
[pgbouncer]
listen_addr = 127.0.0.1
auth_type = scram-sha-256
auth_file = /srv/db/pool.users
server_tls_sslmode = require
pool_mode = transaction
default_pool_size = 1
END
as postgres /usr/sbin/pgbouncer /srv/db/pool.ini &> /var/log/pgbouncer.log &

# The pool has no TLS, so both of its clients fall back from `prefer`.
url=postgresql://pwhash@127.0.0.1:6432/pwhash
install -m 600 /dev/stdin /etc/pwhash/db.password <<< db-secret
use_pool() { settings "store = \"$url\"" 'password_file = "/etc/pwhash/db.password"' 'hash.memory = 64' "$@"; }
psql=(/usr/lib/postgresql/*/bin/psql)
application() { PGPASSWORD=db-secret "${psql[@]}" -qAt $url -c "$1"; }
printf '%s required pam_pwhash.so nodelay\n' auth account password > /etc/pam.d/test

# All that a session can keep from one transaction to the next.
state="SELECT pg_backend_pid();
    SELECT name, setting FROM pg_settings;
    SELECT name FROM pg_prepared_statements UNION ALL SELECT name FROM pg_cursors;
    SELECT objid FROM pg_locks WHERE locktype = 'advisory'"
await application 'CREATE TABLE orders (id int)'
before=$(application "$state")
is_as_before() { diff <(echo "$before") <(application "INSERT INTO orders VALUES (1); $state"); }
unharmed() { holds "then the application's INSERT works, on a connection that is as it was" is_as_before; }

use_pool
for name in ann bob; do holds "user add works through the pool" pwhash user add $name <<< $name-secret; done
unharmed
holds "sync allocates ids through it" pwhash sync
unharmed
holds "a user logs in" pam test ann ann-secret
unharmed
holds "passwd changes the password" pamtester test ann chauthtok <<< $'second-secret\nsecond-secret'
unharmed
holds "the new password is taken" pam test ann second-secret
refused "and the old one is not" 'Authentication failure' pam test ann ann-secret
holds "user disable works" pwhash user disable bob
refused "and stops the user" 'Authentication failure' pam test bob bob-secret
unharmed

use_pool 'query = "SELECT username, password, 1 / (length(username) - 3) AS uid FROM users WHERE username = :username"'
refused "a query that fails in its transaction is a fault" 'cannot retrieve authentication info' pam test ann second-secret
unharmed

# The service keeps its connection to the pool, but must not keep the pool's to the server.
use_pool 'serve.always = true'
start_service
for _ in 1 2; do
    holds "a user logs in through the service" pam test ann second-secret
    unharmed
done

application 'SET default_transaction_read_only = on'
refused "a setting that a client does leave is noticed" 'default_transaction_read_only' is_as_before
