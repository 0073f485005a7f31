# shellcheck shell=bash
# Installing, selecting and removing the RPM harms nobody else's login.
# shellcheck source=docker-test/authselect/machine.sh
. /test/authselect/machine.sh

add_local_users
add_directory_user
others_work() {
    for name in root lou eve; do pam sshd $name $name-secret || return; done
    passwd lou <<< $'lou-second\nlou-second' && pam sshd lou lou-second && chpasswd <<< lou:lou-secret
}
stacks_now() { cat /etc/nsswitch.conf /etc/pam.d/{system,password}-auth | grep -v '^#'; }
ours=/usr/libexec/pwhash/authselect

holds "before: root, a local user and a directory's user log in, and passwd works" others_work
stacks_now > /root/before
quietly install_rpm
holds "installing changes no stack" diff /root/before <(stacks_now)
add_authelia_users
rm /etc/pwhash/pwhash.toml
prints "init names the command that selects the profile" "$ours add" \
    sh -c "pwhash init $authelia --everyone --yes --set $no_rules; true"
pwhash check &> /root/advice || true
holds "and check advises nothing that only Debian has" absent -E 'pam-auth-update|common-(auth|account|session)|apt |service ssh|start-stop-daemon' /root/advice

holds "the profile is selected" $ours add
prints "with the features of the old one" '^custom/with-pwhash with-faillock$' authselect current --raw
stacks_now > /root/selected
holds "check finds nothing wrong" pwhash check ann
holds "ann logs in" pam sshd ann ann-secret
holds "and the others are unaffected" others_work
for guess in 1 2 3 4; do RHOST=192.0.2.66 pam sshd ann guess-$guess &> /dev/null & done
wait
holds "a stranger's guesses do not make pam_faillock lock her out" pam sshd ann ann-secret
holds "she changes her password" change_password ann Another-Word-9
holds "and logs in with it" pam sshd ann Another-Word-9

cp -p $authelia /root/good.yml
echo 'users: [' > $authelia
holds "with a broken store, the others are unaffected" others_work
cp -p /root/good.yml $authelia

quietly install_rpm
quietly $ours add
holds "an upgrade, and selecting it again, add nothing twice" diff /root/selected <(stacks_now)
mv /usr/lib64/security/pam_pwhash.so /root
holds "with the lines but not the module, the others are unaffected" others_work
mv /root/pam_pwhash.so /usr/lib64/security

holds "the package is removed" rpm --erase pam_pwhash
holds "the stacks and nsswitch.conf are as they were" diff /root/before <(stacks_now)
holds "after removal, the others are unaffected" others_work
holds "the settings and the ids are kept" ls /etc/pwhash/pwhash.toml /var/lib/pwhash/ids
holds "no unit, profile or setting of sshd is left" diff /dev/null <(find /etc/{systemd,authselect,ssh} /usr/lib64 /usr/libexec -name '*pwhash*')

quietly install_rpm
quietly authselect create-profile own --base-on directory
own=/etc/authselect/custom/own/password-auth
sed -i 's/pam_unix\.so$/& nodelay/' $own
quietly authselect select custom/own
holds "a profile with arguments of its own is taken" $ours add
quietly $ours remove
cp $own /root/own
for line in 'auth required pam_permit.so' 'account required pam_permit.so'; do
    { cat /root/own && echo "$line"; } > $own
    refused "one with a further ${line%% *} line, which the store's users might skip, is not" 'password-auth of the profile custom/own has lines' $ours add
done
holds "and nothing is left of the attempt" absent -r pwhash /etc/authselect /etc/nsswitch.conf

# pam_succeed_if stands for SSSD, which logs eve in without a password.
sed -E 's/^auth\s+sufficient\s+pam_unix.*/auth [success=ok default=1] pam_localuser.so\n&\nauth sufficient pam_sss.so quiet user = eve/' \
    -i /usr/share/authselect/default/directory/*-auth
for module in /usr/lib/*/security/pam_succeed_if.so; do cp "$module" "${module%/*}/pam_sss.so"; done
quietly authselect select directory
quietly $ours add
add_authelia_users
holds "with SSSD, its users see no prompt of ours" pamtester sshd eve authenticate < /dev/null
holds "and ann logs in" pam sshd ann ann-secret
holds "as the others do" others_work
