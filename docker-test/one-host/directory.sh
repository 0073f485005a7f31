# shellcheck shell=bash
# A store beside a real LDAP directory, which is late at first and later goes down.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

set_up_directory
stop() { kill "$(cat "$1")" && await not getent -s ldap passwd eve; }
add() { quietly pwhash user add "$@" <<< "$1-secret"; }
published() { getent -s pwhash passwd | cut -d: -f1 | sort | xargs; }

start_syslog
install_package
add ann --groups crew,dev
add eve
add fay --uid 5000
add gus --gid 6000
# nslcd hangs up on this name as it does when it cannot reach its server.
add zoë

refused "a first sync waits for the directory, and says how to go on" 'sync --without ldap' pwhash sync
prints "it has published nobody" '^$' published
holds "told to, it goes on" pwhash sync --without ldap
prints "and publishes everyone" '^ann eve fay gus zoë$' published

start_slapd
nslcd
await_directory
quietly pwhash user set ann --displayname Ann
prints "the next write takes out what the directory objects to" '^ann zoë$' published
prints "and the group" '^ann dev$' id -Gn ann
holds "a name that nslcd refuses holds nothing back" pwhash sync

while_down() {
    add "$2"
    refused "$1: sync says so" 'source ldap does not answer' pwhash sync
    prints "$1: nobody comes and nobody goes" "^$3\$" published
    prints "$1: the directory's group stays out" '^ann dev$' id -Gn ann
    holds "$1: ann logs in" pam other ann ann-secret
    refused "$1: the store does not speak for eve" 'Authentication failure' pam other eve eve-secret
}

stop /run/slapd.pid
while_down "the server is down" bob 'ann zoë'
start_slapd
await_directory
holds "with the server back, sync succeeds" pwhash sync

stop /run/nslcd/nslcd.pid
while_down "nslcd is down" cy 'ann bob zoë'
nslcd
await_directory
holds "with nslcd back, sync succeeds" pwhash sync
prints "those who waited are published" '^ann bob cy zoë$' published

pam-auth-update --enable mkhomedir
quietly su ann -c 'ln -s /etc/systemd/system /home/ann/l'
add hal --home /home/ann/l/x.service.d
add ida --home /home/eve
prints "a home behind a user's link gives way to the default" '^/home/hal$' su - hal -c pwd
holds "pam_mkhomedir made nothing behind the link" test ! -e /etc/systemd/system/x.service.d
prints "so does the unmade home of the directory's user" '^/home/ida$' su - ida -c pwd
