# shellcheck shell=bash
# SSH logins from the offline copy, while PostgreSQL and MariaDB are stopped, stalled and cut off.
# shellcheck source=docker-test/containers.sh
. ./containers.sh

net=$RUN-outage
docker network create --internal --label "$RUN" "$net" > /dev/null
for host in db ssh; do
    quietly docker run -d --init --label "$RUN" --name "$RUN-$host" --network "$net" --network-alias "${host/db/primary}" \
        --dns 127.0.0.1 "$RUN" sleep 900
done
on db start_database
on db tar -cPf - /srv/db/ca.pem < /dev/null | on ssh tar -xPf -
start_mariadb() {
    on db eval 'install -d -o mysql /run/mysqld; setsid -f mariadbd --user=mysql --bind-address=0.0.0.0 --skip-name-resolve &> /dev/null'
    on db await mariadb -e 'DO 1'
}
start_mariadb
on db mariadb -e "CREATE DATABASE pwhash; GRANT ALL ON pwhash.* TO pwhash IDENTIFIED BY 'db-secret'"
on_script ssh <<'END'
start_syslog
install_package
use_database primary
printf '%s\n' 'AuthorizedKeysCommand /usr/bin/pwhash keys -- %u' 'AuthorizedKeysCommandUser root' > /etc/ssh/sshd_config.d/keys.conf
start_sshd
ssh-keygen -q -t ed25519 -N '' -f /root/own
start_service
END

begin() {
    case $1-$2 in
    stopped-postgresql) on db pg_ctl -m fast stop ;;
    stopped-mariadb) on db mariadb-admin shutdown && on db await not pgrep -x mariadbd ;;
    stalled-*) on db pkill -STOP -x 'postgres|mariadbd' ;;
    *) docker network disconnect "$net" "$RUN-db" ;;
    esac
}
end() {
    case $1-$2 in
    stopped-postgresql) on db pg_ctl start ;;
    stopped-mariadb) start_mariadb ;;
    stalled-*) on db pkill -CONT -x 'postgres|mariadbd' ;;
    *) docker network connect --alias primary "$net" "$RUN-db" ;;
    esac
}
is_online() { on ssh pwhash auth ann <<< ann-secret | grep -v 'offline copy' | grep -q '^auth: PAM_SUCCESS'; }

for server in postgresql mariadb; do
    tls=sslmode=disable
    [ $server = mariadb ] || tls=sslrootcert=/srv/db/ca.pem
    on ssh settings "store = '$server://pwhash@primary/pwhash?$tls'" 'password_file = "/etc/pwhash/db.password"' \
        'timeout = 2' '[serve]' 'offline_hours = 1' 'sync_seconds = 1'
    on_script ssh <<'END'
quietly pwhash user add ann <<< ann-secret
quietly pwhash user key add ann /root/own.pub
quietly pwhash sync
await sh -c 'pwhash check | grep "the offline copy is 0 minutes old"'
await sh -c 'sqlite3 /var/lib/pwhash/offline "SELECT entry FROM records" | grep ssh-ed25519'
END
    for outage in stopped stalled 'cut off'; do
        begin "$outage" $server
        prints "$server $outage: ann logs in by password" '\(ann\)' on ssh ssh_password ann ann-secret
        prints "$server $outage: and by her key in the store" '\(ann\)' \
            on ssh ssh -i /root/own -o PreferredAuthentications=publickey ann@127.0.0.1 id
        refused "$server $outage: check says so" 'logins now come from the offline copy' on ssh pwhash check
        end "$outage" $server
        holds "$server $outage: afterwards the server decides again" eventually is_online
    done
done
holds "the log names the copy" on ssh logged 'pam_pwhash\(sshd:auth\).*from the offline copy'
