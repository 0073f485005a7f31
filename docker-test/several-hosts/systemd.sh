# shellcheck shell=bash
# The units, under a real systemd.
# shellcheck source=docker-test/containers.sh
. ./containers.sh

# systemd needs to write to its cgroups, and mount namespaces for the units' sandboxes.
docker run -d --label "$RUN" --name "$RUN-host" --network none --cgroupns private --cap-add SYS_ADMIN \
    --security-opt apparmor=unconfined --tmpfs /run -e container=docker "$RUN" sh -c '
        rm -f /usr/sbin/policy-rc.d /etc/systemd/system/*.target.wants/*
        findmnt -rno TARGET -t cgroup,cgroup2 | xargs -n1 mount -o remount,bind,rw
        exec /lib/systemd/systemd' > /dev/null
await on host systemctl is-active multi-user.target

# Whether pwhash-sync.service has not run for a whole second.
at_rest() {
    local before
    before=$(on host systemctl show -p ActiveState -p StateChangeTimestampMonotonic pwhash-sync.service)
    sleep 1
    [[ $before = *=inactive* ]] &&
        [ "$before" = "$(on host systemctl show -p ActiveState -p StateChangeTimestampMonotonic pwhash-sync.service)" ]
}

on host install_package
prints "the package starts the watch" '^active$' on host systemctl is-active pwhash-sync.path
refused "but not the service" '^inactive$' on host systemctl is-active pwhash.socket

await at_rest
on host add_authelia_users
holds "naming a store starts a watch on it" \
    on host eventually systemctl is-active pwhash-sync@etc-authelia-users_database.yml.path
await at_rest
holds "which gives nobody an account before the first sync" on host not getent passwd ann

quietly on host pwhash sync
on host sed -i 's/^  bob:/  cyd:/' /etc/authelia/users_database.yml
holds "a store that another program replaces is published unaided" on host eventually getent passwd cyd
await at_rest
on host sh -c 'printf "  dee:\n    password: \"!\"\n" >> /etc/authelia/users_database.yml'
holds "so is one that it edits in place" on host eventually getent passwd dee

await at_rest
on host sh -c 'mkdir -p /srv/a/b && ln -s /srv/a/b /srv/link && cp /etc/authelia/users_database.yml /srv/a/users.yml'
on host settings 'store = "../../srv/link/.././users.yml"'
holds "a store with .. in its path is watched" on host eventually systemctl is-active pwhash-sync@srv-a-users.yml.path
await at_rest
on host sed -i 's/^  dee:/  dot:/' /srv/a/users.yml
holds "and published" on host eventually getent passwd dot

# The manual's jail, but with an action that needs no firewall.
on_script host <<'END'
printf '%s\n' '[sshd]' 'enabled = false' '[pwhash]' 'enabled = true' 'backend = systemd' 'banaction = dummy' \
    'maxretry = 2' > /etc/fail2ban/jail.d/pwhash.conf
systemctl start fail2ban
await fail2ban-client status pwhash
for guess in 1 2; do
    RHOST=192.0.2.1 quietly pam other ann ann-secret
    RHOST=192.0.2.66 not pam other ann "guess-$guess" &> /dev/null
done
await sh -c 'fail2ban-client get pwhash banip | grep 192'
END
prints "fail2ban reads the journal, and bans the guesser alone" "^\['192.0.2.66'\]$" on host fail2ban-client get pwhash banned

on host systemctl enable --quiet --now pwhash.socket
holds "the socket starts the service, which verifies ann's password" \
    on host as ann pamtester other ann authenticate <<< ann-secret
refused "and refuses a wrong one" 'Authentication failure' on host as ann pamtester other ann authenticate <<< guess
prints "the service is confined" '^Seccomp:\s+2' \
    on host cat "/proc/$(on host systemctl show -P MainPID pwhash.service)/status"
quietly on host systemctl stop pwhash.service
holds "its directory outlives it" on host test -S /run/pwhash/socket

await at_rest
on host settings 'rehash = true'
quietly on host pwhash user add eli --hash "$(on host openssl passwd -6 eli-secret)"
holds "confined, the service reads the default store" on host as eli pamtester other eli authenticate <<< eli-secret
prints "and strengthens a hash in it" 'argon2id|yescrypt' on host pwhash user list
await at_rest
on host sqlite3 -cmd '.timeout 5000' /var/lib/pwhash/users.db "UPDATE users SET username = 'fay'"
holds "an edit with sqlite3 is published unaided" on host eventually getent passwd fay
holds "and then the watch comes to rest" eventually at_rest

await at_rest
on host install -D -o www-data -g www-data -m 600 /var/lib/pwhash/users.db /srv/app/users.db
on host chown www-data: /srv/app
on host settings 'store = "/srv/app/users.db"'
holds "confined, the service reads an application's database" on host as fay pamtester other fay authenticate <<< eli-secret
await at_rest
on host as www-data sqlite3 -cmd '.timeout 5000' /srv/app/users.db "INSERT INTO users (username) VALUES ('gus')"
holds "and so does the unit that publishes it" on host eventually getent passwd gus

on host start_database
on host use_database localhost '[serve]' 'always = true'
holds "the users move to PostgreSQL" on host pwhash import /var/lib/pwhash/users.db
holds "confined, the service reaches it over TLS" on host pam other fay eli-secret
prints "and changes a password there" 'updated successfully' on host as fay passwd <<< $'eli-secret\nsecond-secret\nsecond-secret'
on host systemctl kill --signal KILL pwhash.service
holds "killed, it comes back" on host eventually pamtester other fay acct_mgmt

quietly on host dpkg --remove libpam-pwhash
on host install_package
holds "removed and installed again, it answers at once" on host pamtester other fay acct_mgmt

quietly on host dpkg --purge libpam-pwhash
holds "a purge leaves no unit running" on host not sh -c 'systemctl list-units --state=active | grep pwhash'
holds "and none enabled" on host not sh -c 'find /etc/systemd | grep pwhash'
