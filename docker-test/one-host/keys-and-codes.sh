# shellcheck shell=bash
# SSH keys and one-time codes from the default store, and a user's whole life, through sshd.
# shellcheck source=docker-test/host.sh
. /test/host.sh

start_syslog
add_local_users
install_package
prints "pwhash init writes sshd's drop-in" 'Wrote /etc/ssh/sshd_config.d/pwhash.conf' pwhash init --yes
start_sshd
ssh-keygen -q -t ed25519 -N '' -f /root/own
own_key() { ssh -i /root/own -o PreferredAuthentications=publickey "$1@127.0.0.1" "${2:-id}"; }

quietly pwhash user add ann <<< ann-secret
quietly pwhash user add bob --hash '!'
refused "a key that is not in the store" 'Permission denied' own_key bob
quietly pwhash user key add bob /root/own.pub
prints "a user with a key and no password logs in, with a small uid" '^uid=4[0-9]{4}\(bob\)' own_key bob
refused "that key is not another user's" 'Permission denied' own_key ann
quietly pwhash user key add ann <<< "command=\"echo confined\" $(cat /root/own.pub)"
prints "an option that restricts holds" '^confined' own_key ann
for name in root lou; do
    quietly pwhash user add $name --hash '!'
    quietly pwhash user key add $name /root/own.pub
    refused "the store gives $name no key" 'Permission denied' own_key $name
done
prints "a local user's own key still works" '\(lou\)' ssh_key lou

uid=$(id -u bob)
prints "a renaming says where the files are" 'still in /home/bob' pwhash user rename bob rob
mv /home/bob /home/rob
quietly pwhash user set rob --add-group dev
prints "the renamed user has the old uid, and the new group" "^uid=$uid\(rob\).*\(dev\)" own_key rob
holds "and can write to the old files" own_key rob 'touch .profile'
quietly pwhash user disable rob
refused "a disabled user's key is not offered" 'Permission denied' own_key rob
prints "a removal says what is left" "find / -xdev -uid $uid" pwhash user remove rob

expect > /root/enrolment <<'END'
spawn pwhash user totp ann
expect -re {secret=([A-Z2-7]+)&.*Code from the app: }
send "[exec oathtool --totp -b $expect_out(1,string)]\r"
expect eof
END
prints "enrolment draws a QR code" '█.*▄' cat /root/enrolment
seed=$(sed -n 's/.*secret=\([A-Z2-7]*\).*/\1/p' /root/enrolment)
code() { oathtool --totp -b --now "$1 seconds" "$seed"; }
refused "the password alone is no longer enough" 'Permission denied' ssh_password ann ann-secret
answer=ann-secret$(code 30)
prints "the password and the code log in" '\(ann\)' ssh_password ann "$answer"
refused "the code does not serve again" 'Permission denied' ssh_by keyboard-interactive ann "$answer"
holds "the log does not hold the seed" absent "$seed" /var/log/auth.log

quietly pwhash user add old --uid 1879048192 <<< old-secret
quietly sshpass -p old-secret ssh -tt old@127.0.0.1 true
prints "check names a huge lastlog" 'lastlog a sparse file of 5[0-9]{2} GB' pwhash check
