# shellcheck shell=bash
# Usage: gitea-container.sh server|db
# The main program of a container that is laid out like the official image of Gitea or of PostgreSQL.
# shellcheck source=docker-test/host.sh
. /test/host.sh

if [ "$1" = db ]; then
    install -d -o postgres /srv/db
    echo gitea-secret > /srv/db/password
    postgres initdb --no-sync -E UTF8 -U gitea -D /srv/db/data --pwfile /srv/db/password -A trust
    echo 'host all all all scram-sha-256' >> /srv/db/data/pg_hba.conf
    pg_ctl -o '-c listen_addresses=* -c fsync=off -k /srv/db' start
    createdb -U gitea gitea
    exec sleep 900
fi

useradd --uid 1000 --home-dir /data/git git
install -d -o git -g git /data/{git,gitea,gitea/conf}
install -o git -g git -m 600 /dev/stdin /data/gitea/conf/app.ini <<END
RUN_USER = git
WORK_PATH = /data/gitea
[server]
HTTP_ADDR = 127.0.0.1
DISABLE_SSH = true
[security]
INSTALL_LOCK = true
[cron.update_checker]
ENABLED = false
[database]
DB_TYPE = postgres
HOST = ${GITEA__database__HOST:?}
SSL_MODE = disable
NAME = gitea
USER = gitea
PASSWD = gitea-secret
END
await env PGPASSWORD=gitea-secret psql -h db -U gitea gitea -c 'SELECT 1'
as git /test/gitea --config /data/gitea/conf/app.ini web
