# shellcheck shell=bash
# An upgrade from the package of the last release, while its daemons keep running.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

start_syslog
add_local_users
quietly dpkg -i /test/released.deb
prints "the last release is installed" '^pwhash 0.1.0$' pwhash --version
settings '[serve]' 'verifiers = ["www-data"]'
quietly pwhash user add ann --groups dev <<< ann-secret
quietly pwhash user add bob --uid 5000 --home /srv/bob <<< bob-secret
quietly pwhash user add cyd --home /data/cyd <<< cyd-secret
quietly pwhash user add gone <<< gone-secret
quietly pwhash sync
gone=$(id -u gone)
quietly pwhash user remove gone
use_stacks nginx
sed -i 's/pam_pwhash.so .*/& nodelay/' /etc/pam.d/common-{auth,password}
sed -i 's/pam_pwhash.so .*/& use_first_pass/' /etc/pam.d/common-auth
start_sshd
start_service
start_nginx
# Each of nginx's workers is to have the old module loaded, so there is only one.
sed -i 's/^worker_processes .*/worker_processes 1;/' /etc/nginx/nginx.conf
nginx -s reload 2> /dev/null
await sh -c "[ \$(pgrep -cu www-data nginx) = 1 ]"
prints "before: nginx admits ann" '^welcome$' get ann:ann-secret

state() {
    find /etc/pam.d -type f ! -name common-auth -exec md5sum {} + | sort
    md5sum /etc/nsswitch.conf /var/lib/pwhash/{users.db,ids}
    getent passwd ann bob
    getent group dev
}
state > /root/before
prints "the upgrade names a home that no longer counts" 'cyd does not get the home /data/cyd' dpkg -i /test/libpam-pwhash.deb
kill "$(pgrep -fx 'pwhash serve')"
await not pgrep -fx 'pwhash serve'
rm /run/pwhash/socket
start_service
quietly pwhash sync

holds "the other stacks, the store, the ids and the accounts are as they were" diff /root/before <(state)
prints "common-auth asks us before pam_unix, with the administrator's argument" 'pam_pwhash.so local_users=none nodelay .*pam_unix' \
    sh -c 'grep ^auth /etc/pam.d/common-auth | xargs'
prints "nginx still has the old module" 'pam_pwhash.so.*deleted' \
    as www-data cat "/proc/$(pgrep -u www-data nginx)/maps"
prints "which gets its yes from the new service" '^welcome$' get ann:ann-secret
refused "and its no" 401 get ann:guess
prints "the running sshd admits ann" '\(ann\).*\(dev\)' ssh_password ann ann-secret
prints "passwd works" 'updated successfully' as bob passwd <<< $'bob-secret\nsecond-secret\nsecond-secret'
prints "and the old module sees the change" '^welcome$' get bob:second-secret
quietly pwhash user add gone <<< gone-secret
prints "a removed user's id is still theirs" "^$gone$" id -u gone

prints "sync names a home that is no longer accepted" 'cyd.*homes' pwhash sync
settings '[accounts]' 'homes = ["/home", "/srv", "/data"]'
quietly pwhash sync
prints "the manual's setting keeps it" ':/data/cyd:' getent passwd cyd
