# shellcheck shell=bash
# The stacks for sshd, login and passwd from pam.d/, without the profile for logins; and fail2ban.
# shellcheck source=docker-test/host.sh
. /test/host.sh

set_up_accounts
pam-auth-update --disable pwhash
use_stacks sshd login passwd
start_sshd
echo LANG=en_IE.UTF-8 > /etc/default/locale

prints "sshd admits a user of the store, and makes her a home" '^ann 700$' ssh_password ann ann-secret 'stat -c "%U %a" ~'
prints "sshd admits her by keyboard-interactive" '\(ann\)' ssh_by keyboard-interactive ann ann-secret
prints "sshd admits her key" '\(ann\)' ssh_key ann
prints "sshd admits a local user" '\(lou\)' ssh_password lou lou-secret
prints "login admits a user of the store" 'uid=[0-9]+\(bob\)' \
    on_terminal 'exec login' 'login: ' bob 'password: ' bob-secret '\$ $' 'id; exit'
prints "sshd sets the machine's locale" '^en_IE.UTF-8' ssh_password ann ann-secret 'printenv LANG'
prints "so does login" '^LANG=en_IE.UTF-8' on_terminal 'exec login' 'login: ' bob 'password: ' bob-secret '\$ $' 'echo; env; exit'
holds "no module has logged a failure for these logins" absent 'authentication failure' /var/log/auth.log

for name in ann lou nemo; do
    prints "Ctrl-D at the prompt for $name brings no second one" '^1$' prompts_until_ctrl_d "pamtester login $name authenticate" root &
done
wait
faillock --user lou --reset
: > /var/log/auth.log

echo 'dictcheck = 0' >> /etc/security/pwquality.conf
pam-auth-update --enable pwquality
for name in bob lou; do
    refused "passwd keeps the machine's pam_pwquality for $name" 'shorter than' change_password $name abc
done
quietly pwhash user set bob --must-change
prints "so does a change that sshd forces" 'shorter than' \
    on_terminal 'ssh -o PreferredAuthentications=keyboard-interactive bob@127.0.0.1 id' 'password: ' bob-secret \
    'current password: ' bob-secret 'new password: ' abc 'new password: ' wide-Lantern-47 'retype.*: ' wide-Lantern-47
pam-auth-update --disable pwquality
quietly pwhash user passwd bob <<< bob-secret

refused "login refuses an unknown user" 'pamtester: (Auth|Perm|User)' pam login nemo ann-secret
prints "passwd changes a password in the store" 'updated successfully' \
    as bob passwd <<< $'bob-secret\nsecond-secret\nsecond-secret'
prints "passwd changes a local password" 'updated successfully' passwd lou <<< $'lou-second\nlou-second'

pamtester -I tty=tty1 login typed-too-soon authenticate <<< guess &> /dev/null || true
holds "a password that is typed as the name at a console is logged as unknown" logged 'pam_pwhash.* user=UNKNOWN$'
holds "and in no other way" absent typed-too-soon /var/log/auth.log
: > /var/log/auth.log

for guess in {1..10}; do ssh_password ann "guess-$guess" &> /dev/null & done
wait
prints "each wrong password is logged as one failure" '^10$' grep -c 'authentication failure.* user=ann$' /var/log/auth.log
refused "after ten, sshd refuses the right password from that address" 'Permission denied' ssh_password ann ann-secret
prints "check says so" 'pwhash user unlock ann' sh -c 'pwhash check ann || true'
prints "her key still works" '\(ann\)' ssh_key ann
holds "and her password from another address" pam sshd ann ann-secret
holds "and at the console" pamtester login ann authenticate <<< ann-secret
prints "and another user's password" '\(bob\)' ssh_password bob second-secret
quietly pwhash user unlock ann
prints "after unlock it works again" '\(ann\)' ssh_password ann ann-secret

for guess in 1 2 3; do pam login lou "guess-$guess" &> /dev/null || true; done
refused "pam_faillock locks a local user out" 'Authentication failure' pam login lou lou-second
faillock --user lou --reset

banned() { fail2ban-regex --out ip /var/log/auth.log "$1" | sort | uniq -c | xargs; }
RHOST=192.0.2.66 pam login 'x rhost=198.51.100.1  user=y' guess &> /dev/null || true
RHOST=192.0.2.1 quietly pam login bob second-secret
logged 'success.* rhost=192.0.2.1 ' > /dev/null
prints "our fail2ban filter finds each failure, no good login and no forged host" \
    '^11 127.0.0.1 1 192.0.2.66$' banned pwhash
holds "pam-generic finds no good login either" absent '192.0.2.1\b' <(banned pam-generic)

prints "removing the package names the stacks that still use it" '/etc/pam.d/sshd still names' dpkg --remove libpam-pwhash
prints "sshd still admits root" '\(root\)' ssh_password root root-secret
holds "and login a local user" pam login lou lou-second
