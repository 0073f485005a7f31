# shellcheck shell=bash
# Users who are only in an Authelia file, through sshd with the distribution's stack and the packaged profile.
# shellcheck source=docker-test/host.sh
. /test/host.sh

start_syslog
add_local_users
install_package
add_authelia_users
rm /etc/pwhash/pwhash.toml
prints "pwhash init recognises Authelia" 'Application: Authelia' pwhash init $authelia --everyone --yes --set $no_rules
start_sshd

prints "ann logs in by password" 'uid=[0-9]+\(ann\).*\(dev\)' ssh_password ann ann-secret
prints "pam_mkhomedir made her home, for her alone" '^ann 700$' stat -c '%U %a' ~ann
refused "a local user cannot read in it" 'Permission denied' as lou cat ~ann/.profile
prints "ann logs in by keyboard-interactive" '\(ann\)' ssh_by keyboard-interactive ann ann-secret
prints "ann logs in by key" '\(ann\)' ssh_key ann
refused "a wrong password" 'Permission denied' ssh_password ann bob-secret
refused "a wrong password by keyboard-interactive" 'Permission denied' ssh_by keyboard-interactive ann bob-secret
refused "an unknown user" 'Permission denied' ssh_password nemo ann-secret
prints "a local user logs in" '\(lou\)' ssh_password lou lou-secret
rm -r ~lou
quietly ssh_password lou lou-secret
holds "a local user's home is still not made" test ! -e ~lou
if ! has_authselect; then
    quietly pam-auth-update --enable mkhomedir
    rm -r ~ann
    for name in ann lou; do quietly ssh_password $name $name-secret; done
    prints "with Debian's own profile too, her home is private" '^700$' stat -c %a ~ann
    prints "and a local user's has the machine's mode" "^$(awk '$1 == "HOME_MODE" { print substr($2, 2) }' /etc/login.defs | grep . || echo 755)$" stat -c %a ~lou
fi
prints "sessions open and close without an error" 'session has successfully been closed' pamtester sshd lou open_session close_session
holds "pwhash check finds nothing wrong" pwhash check ann

quietly pwhash user set ann --must-change
prints "keyboard-interactive forces a change of password" 'uid=[0-9]+\(ann\)' \
    on_terminal 'ssh -o PreferredAuthentications=keyboard-interactive ann@127.0.0.1 id' \
    'password: ' ann-secret 'current password: ' ann-secret 'new password: ' second-secret 'retype.*: ' second-secret
prints "the new password works, with no further change" '\(ann\)' ssh_password ann second-secret

quietly pwhash user set ann --must-change
prints "the password method forces a change too" 'updated successfully' \
    on_terminal 'ssh -t -o PreferredAuthentications=password ann@127.0.0.1' \
    'password: ' second-secret 'current password: ' second-secret 'new password: ' third-secret 'retype.*: ' third-secret
prints "that password works" '\(ann\)' ssh_password ann third-secret

prints "bob logs in by key" '\(bob\)' ssh_key bob
sed -i '/^  bob:/,$ s/disabled: false/disabled: true/' $authelia
refused "disabled by hand, with no sync: no key" 'expired|closed' ssh_key bob
refused "disabled by hand, with no sync: no password" 'Permission denied' ssh_password bob bob-secret
sed -i '/^  bob:/,$ d' $authelia
refused "removed by hand, with no sync: no key" 'closed' ssh_key bob
holds "the module is what stopped him" logged 'pam_pwhash\(sshd:account\): account refused; .* user=bob$'

for name in root lou; do
    printf '  %s:\n    password: "%s"\n' $name "$(openssl passwd -6 stolen)" >> $authelia
    refused "the store cannot speak for $name" 'Permission denied' ssh_password $name stolen
done
