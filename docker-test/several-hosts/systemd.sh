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

# An application's users, whom only the confined service publishes.
library=apps/gitea.sh
on_script host <<'END'
systemctl disable --quiet --now pwhash.service pwhash.socket
pg_ctl stop
rm -r /srv/db /etc/pwhash/pwhash.toml /var/lib/pwhash/*
install -m 600 /dev/stdin /etc/pwhash/db.password <<< reader-secret
start_sshd
create_database postgresql
set_up_gitea hal
echo 'former ALL=(ALL) ALL' > /etc/sudoers.d/former
END
prints "init starts the service" 'Started the service' on host pwhash init 'postgresql://reader@localhost/app?sslrootcert=/srv/db/ca.pem' \
    --yes --group dev@acme --set password_file=/etc/pwhash/db.password --set serve.sync_seconds=1 --set accounts.end_sessions=true
prints "and enables it" '^enabled$' on host systemctl is-enabled pwhash.service
await at_rest
journal() { on host journalctl --quiet --unit pwhash.service --grep "$1"; }
on host hire former copier ivy
holds "confined, it publishes a new member" eventually journal 'account added .* user=ivy$'
on host waits "but not an earlier one whose name is in sudoers" former '/etc/sudoers.d/former mentions'
on host waits "nor one with the name of a role" copier 'a database role'
holds "it logs why, for the one" eventually journal 'account warning; .*former is left out: /etc/sudoers.d/former mentions'
holds "and for the other" eventually journal 'account warning; .*copier is left out: a database role'
on host open_session hal
prints "a member has a session" '\(hal\)' on host in_session hal id
on host remove_member boss dev@acme hal
holds "which the service ends when he leaves the team" eventually journal 'sessions ended" user=hal$'
holds "no process of his is left" on host eventually not pgrep -U hal

# The roles of a server that is not the store are read as the account postgres.
on_script host <<'END'
stop_gitea
rm -r /srv/gitea /srv/app /etc/pwhash/pwhash.toml /var/lib/pwhash/*
create_database sqlite
set_up_gitea jo
quietly init --group dev@acme --set serve.sync_seconds=1
systemctl mask --quiet --runtime --now pwhash-sync.service
hire reader kim
END
holds "with another store, it still publishes a new member" eventually journal 'account added .* user=kim$'
on host waits "and still holds back the name of a role" reader 'a database role'
holds "for that reason" eventually journal 'account warning; .*reader is left out: a database role'
on host systemctl unmask --quiet --runtime pwhash-sync.service

quietly on host dpkg --remove libpam-pwhash
on host install_package
holds "removed and installed again, it answers at once" on host as kim pamtester other kim authenticate <<< kim-secret

on_script host <<'END'
quietly dpkg --purge libpam-pwhash
rm -r /etc/pwhash/pwhash.toml /var/lib/pwhash
install_package /test/released.deb
pwhash init 'postgresql://reader@localhost/app?sslrootcert=/srv/db/ca.pem' --yes --group dev@acme \
    --set password_file=/etc/pwhash/db.password &> /dev/null || getent passwd ivy > /dev/null
END
refused "the last release left the service off beside a database server" '^disabled$' on host systemctl is-enabled pwhash.service
on host install_package
prints "the upgrade enables it" '^enabled$' on host systemctl is-enabled pwhash.service
prints "and starts it" '^active$' on host systemctl is-active pwhash.service

quietly on host dpkg --purge libpam-pwhash
holds "a purge leaves no unit running" on host not sh -c 'systemctl list-units --state=active | grep pwhash'
holds "and none enabled" on host not sh -c 'find /etc/systemd | grep pwhash'
