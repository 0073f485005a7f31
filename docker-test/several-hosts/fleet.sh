# shellcheck shell=bash
# Two SSH hosts, a PostgreSQL primary and its streaming standby, with verified TLS between them.
# shellcheck source=docker-test/containers.sh
. ./containers.sh

docker network create --internal --label "$RUN" "$RUN" > /dev/null
join() { docker network connect --alias "$1" "$RUN" "$RUN-$1"; }
cut_off() { docker network disconnect "$RUN" "$RUN-$1"; }
for host in primary standby a b; do
    quietly docker run -d --init --label "$RUN" --name "$RUN-$host" --network "$RUN" --network-alias $host \
        --dns 127.0.0.1 "$RUN" sleep 900
done
copy() { on "$1" tar -cPf - "${@:3}" < /dev/null | on "$2" tar -xPf -; }
users_on() { on "$1" postgres psql -h /srv/db -d pwhash -c 'TABLE users ORDER BY username'; }
standby_follows() { [ "$(users_on primary)" = "$(users_on standby)" ]; }

on primary start_database
on standby install -d -o postgres /srv/db
copy primary standby /srv/db/key /srv/db/ca.pem
on standby postgres pg_basebackup --no-sync -c fast -R -D /srv/db/data -d postgresql://copier:copy-secret@primary
on standby pg_ctl start

for host in a b; do
    copy primary $host /srv/db/ca.pem
    on_script $host <<'END'
start_syslog
add_local_users
install_package
use_database primary,standby '[serve]' 'sync_seconds = 1'
start_sshd
END
done

refused "a server whose certificate nobody vouches for is refused" 'certificate' \
    on a pwhash --store postgresql://pwhash@primary/pwhash user list
holds "the first write makes the tables" on a pwhash user add bob <<< bob-secret
for host in a b; do
    quietly on $host pwhash sync
    on $host start_service
done

holds "ann is added on host a" on a pwhash user add ann <<< ann-secret
uid=$(on a id -u ann)
prints "host b learns of her unaided, with the same uid" "^$uid$" on b eventually id -u ann
prints "she logs in on b" "^uid=$uid\(ann\)" on b ssh_password ann ann-secret
refused "not with a wrong password" 'Permission denied' on b ssh_password ann guess

prints "she changes her password on b" 'updated successfully' on b as ann passwd <<< $'ann-secret\nsecond-secret\nsecond-secret'
prints "bob logs in by key" '\(bob\)' on b ssh_key bob
holds "bob is disabled on a" on a pwhash user disable bob
for host in a b; do
    prints "$host takes her new password" '\(ann\)' on $host ssh_password ann second-secret
    refused "$host refuses her old one" 'Permission denied' on $host ssh_password ann ann-secret
    refused "$host refuses bob's password" 'Permission denied' on $host ssh_password bob bob-secret
    refused "$host refuses bob's key" 'expired|closed' on $host ssh_key bob
done

await standby_follows
on primary pg_ctl stop
for host in a b; do
    prints "primary stopped: logins go on, on $host" '\(ann\)' on $host ssh_password ann second-secret
done
refused "primary stopped: the command says why it cannot write" 'needs the primary' on a pwhash user enable bob
refused "primary stopped: passwd fails" 'not changed: .*system log' \
    on b as ann passwd <<< $'second-secret\nthird-secret\nthird-secret'
holds "primary stopped: and the log says why" on b logged 'password unchanged.*needs the primary'

on primary pg_ctl start
prints "primary back: passwd works again" 'updated successfully' on b as ann passwd <<< $'second-secret\nthird-secret\nthird-secret'
prints "primary back: host a takes the new password" '\(ann\)' on a eventually ssh_password ann third-secret

await standby_follows
docker pause "$RUN-primary" > /dev/null
prints "primary frozen: logins go on" '\(ann\)' on b ssh_password ann third-secret
docker unpause "$RUN-primary" > /dev/null

cut_off primary
cut_off standby
on a sh -c 'echo "auth required pam_pwhash.so nodelay" > /etc/pam.d/alone'
# The deadline is 5 seconds. The rest is slack for a busy machine, yet far less than TCP would wait.
refused "both cut off: ann is refused within the deadline" 'cannot retrieve authentication info' \
    on a timeout 15 pamtester alone ann authenticate <<< third-secret
refused "both cut off: so is her key" 'closed' on b ssh_key ann
prints "both cut off: getent answers" "^ann:x:$uid:" on a getent passwd ann
prints "both cut off: a local user logs in" '\(lou\)' on b ssh_password lou lou-secret
holds "both cut off: the database was not asked about him" on b absent 'PostgreSQL.*user=lou' /var/log/auth.log

holds "both cut off: the log says why" on b logged 'pam_pwhash\(sshd:account\).*PostgreSQL at primary'

join primary
join standby
for host in a b; do
    prints "reconnected: $host recovers unaided" '\(ann\)' on $host eventually ssh_password ann third-secret
done
holds "reconnected: bob is enabled on b" on b pwhash user enable bob
prints "reconnected: and logs in on a" '\(bob\)' on a eventually ssh_password bob bob-secret
holds "no log holds the database's password" on a absent -r db-secret /var/log
