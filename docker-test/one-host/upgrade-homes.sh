# shellcheck shell=bash
# An upgrade of a machine on which the last release made the users' homes, and left them open.
# shellcheck source=docker-test/host.sh
. /test/host.sh

start_syslog
add_local_users
install_package /test/released.deb
add_authelia_users
rm /etc/pwhash/pwhash.toml
quietly pwhash init $authelia --everyone --yes
start_sshd
quietly ssh_password ann ann-secret
holds "before: a local user reads in ann's home" as lou cat ~ann/.profile

install_package
rm -r ~lou
for name in bob lou; do quietly ssh_password $name $name-secret; done
prints "bob's new home is private" '^700$' stat -c %a ~bob
prints "a local user's is made as before" '^755$' stat -c %a ~lou
prints "ann's is as it was" '^755$' stat -c %a ~ann
prints "check names the command that closes ann's" 'run .chmod go= /home/ann.$' pwhash check

dpkg --remove libpam-pwhash > /dev/null
rm -r ~lou
quietly ssh_password lou lou-secret
prints "after a removal, a local user gets the same home" '^755$' stat -c %a ~lou
holds "and nothing of ours is left in the stacks" absent -rE 'pwhash|umask=0077' /etc/pam.d
