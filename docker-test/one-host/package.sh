# shellcheck shell=bash
# Installing, breaking and purging the package harms nobody else's login.
# shellcheck source=docker-test/host.sh
. /test/host.sh

add_local_users
add_directory_user

others_work() {
    for name in root lou eve; do pam other $name $name-secret || return; done
    passwd lou <<< $'lou-second\nlou-second' && pam other lou lou-second && chpasswd <<< lou:lou-secret
}

# Every file's type, mode and owner, and the content of all in /etc but the passwords that we change.
machine() {
    find /etc /usr /var /run -xdev \( -path /var/cache -o -path /var/lib/dpkg -o -path /var/log -o -path /run/systemd \) -prune \
        -o -printf '%p %y %m %u\n' | sort
    find /etc -type f ! -name 'shadow*' ! -name ld.so.cache -exec md5sum {} + | sort
}

holds "before: root, a local user and a directory's user log in, and passwd works" others_work
machine > /root/before

install_package
prints "installing adds pwhash to nsswitch.conf" '^3$' grep -Ec '^(passwd|group|shadow): .* extrausers pwhash$' /etc/nsswitch.conf
prints "and to the common stacks" '^3$' sh -c 'cat /etc/pam.d/common-* | grep -c "pam_pwhash.so local_users=none"'
holds "the units are sound" systemd-analyze verify --man=no --recursive-errors=no \
    pwhash.socket pwhash.service pwhash-sync.{path,service} pwhash-sync@store.path
holds "with no store, the others are unaffected" others_work

add_authelia_users
rm /etc/pwhash/pwhash.toml
holds "pwhash init sets the machine up" pwhash init $authelia --everyone --set $no_rules
holds "ann logs in" pam other ann ann-secret
holds "with a store, the others are unaffected" others_work

cp -p $authelia /root/good.yml
echo 'users: [' > $authelia
holds "with a broken store, the others are unaffected" others_work
refused "but ann's key would be refused" 'cannot retrieve' pamtester other ann acct_mgmt
refused "and pwhash check names the file" users_database.yml pwhash check
cp -p /root/good.yml $authelia

echo 'stor = 1' >> /etc/pwhash/pwhash.toml
holds "with broken settings, the others are unaffected" others_work
settings "store = \"$authelia\""

head -c 300 /dev/urandom > /var/lib/pwhash/accounts
holds "with a damaged index, the others are unaffected" others_work
quietly pwhash sync

uid=$(id -u ann)
install_package
prints "an upgrade adds nothing twice" '^passwd: +files.* extrausers pwhash$' cat /etc/nsswitch.conf
holds "and ann still logs in" pam other ann ann-secret

dpkg --remove libpam-pwhash > /dev/null
holds "removing takes it out of nsswitch.conf and the stacks" absent -r pwhash /etc/nsswitch.conf /etc/pam.d
holds "after removal, the others are unaffected" others_work
install_package
prints "installed again, ann has her old uid" "^$uid$" id -u ann

quietly pwhash relief challenge ann
quietly dpkg --purge libpam-pwhash
holds "after a purge, the others are unaffected" others_work
holds "a purge keeps the store, the settings, the allocated ids and the keys" \
    ls $authelia /etc/pwhash/pwhash.toml /var/lib/pwhash/{ids,ids.key,relief.key}
rm -r /etc/authelia /etc/pwhash/pwhash.toml /var/lib/pwhash/{ids,ids.key,relief.key}
rmdir /etc/pwhash /var/lib/pwhash
holds "and otherwise leaves the machine as it was" diff /root/before <(machine)
