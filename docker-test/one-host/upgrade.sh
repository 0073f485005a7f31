# shellcheck shell=bash
# An upgrade of a machine whose store is a file, while the last release's daemons keep running.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

start_syslog
add_local_users
install_package /test/released.deb
prints "the last release is installed" '^pwhash 0.2.0$' pwhash --version
settings '[serve]' 'verifiers = ["www-data"]'
quietly pwhash user add ann --groups dev <<< ann-secret
quietly pwhash user add bob --uid 5000 --home /srv/bob <<< bob-secret
quietly pwhash user add Dana <<< Dana-secret
hash=$(openssl passwd -6 back-secret)
for name in back gone; do quietly pwhash user add $name --hash "$hash"; done
quietly pwhash sync
back=$(id -u back) gone=$(id -u gone)
install -d -o gone /home/gone
quietly pwhash user remove gone
use_stacks nginx
sed -i 's/pam_pwhash.so .*/& nodelay/' /etc/pam.d/common-{auth,password}
start_sshd
start_service
start_nginx
prints "before: nginx admits ann" '^welcome$' get ann:ann-secret

state() {
    find /etc/pam.d -type f -exec md5sum {} + | sort
    md5sum /etc/nsswitch.conf /etc/pwhash/pwhash.toml /var/lib/pwhash/users.db
    getent -s pwhash passwd
    getent -s pwhash group
}
state > /root/before
prints "the upgrade names the daemons to restart" 'Restart .*pwhash serve' dpkg -i /test/libpam-pwhash.deb
prints "its sync has written the new version of the ids" '^pwhash-ids 3' head -n 1 /var/lib/pwhash/ids
holds "the stacks, the settings, the store and the accounts are as they were" diff /root/before <(state)
prints "the running sshd admits ann" '\(ann\).*\(dev\)' ssh_password ann ann-secret
holds "no home is made, as before" test ! -e ~ann
prints "and Dana, under that name" '\(Dana\)' ssh_password Dana Dana-secret
# The image's policy-rc.d has kept the package from reloading nginx.
prints "nginx still has the old module" 'pam_pwhash.so.*deleted' \
    as www-data cat "/proc/$(pgrep -u www-data nginx)/maps"
prints "which gets its yes from the old service" '^welcome$' get ann:ann-secret

restart_service
prints "and from the new one" '^welcome$' get ann:ann-secret
refused "and its no" 401 get ann:guess
prints "passwd works" 'updated successfully' as bob passwd <<< $'bob-secret\nsecond-secret\nsecond-secret'
prints "and the old module sees the change" '^welcome$' get bob:second-secret

refused "a name that was removed before the upgrade is not given out while it has a home" 'the home /home/gone' \
    pwhash user add gone <<< other-secret
quietly pwhash user add gone --adopt <<< other-secret
prints "unless root says that it is the same person, who then has the old uid" "^$gone$" id -u gone
quietly pwhash user remove back
quietly pwhash user add back --hash "$hash"
prints "a user who returns with the same hash has the old uid too" "^$back$" id -u back
quietly pwhash user remove back
quietly pwhash user add back <<< other-secret
holds "and one with another hash has not" test "$(id -u back)" -ne "$back"
