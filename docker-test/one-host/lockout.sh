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
for name in ann lou; do faillock --user $name --reset; done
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

for guess in 1 2 3; do
    refused "wrong password $guess" 'Permission denied' ssh_password ann "guess-$guess"
done
prints "each is logged as one failure" '^3$' grep -c 'authentication failure.* user=ann$' /var/log/auth.log
prints "and pam_faillock counts each once" '^3$' sh -c 'faillock --user ann | grep -c " V$"'
refused "pam_faillock now refuses the right password" 'Permission denied' ssh_password ann ann-secret
refused "at login too" 'Authentication failure' pam login ann ann-secret
prints "but not another user's" '\(bob\)' ssh_password bob second-secret
faillock --user ann --reset
prints "after a reset it works again" '\(ann\)' ssh_password ann ann-secret

banned() { fail2ban-regex --out ip /var/log/auth.log "$1" | sort | uniq -c | xargs; }
RHOST=192.0.2.66 pam login 'x rhost=198.51.100.1  user=y' guess &> /dev/null || true
RHOST=192.0.2.1 quietly pam login bob second-secret
logged 'success.* rhost=192.0.2.1 ' > /dev/null
prints "our fail2ban filter finds each failure, no good login and no forged host" \
    '^3 127.0.0.1 1 192.0.2.66 1 192.0.2.7$' banned pwhash
holds "pam-generic finds no good login either" absent '192.0.2.1\b' <(banned pam-generic)

prints "removing the package names the stacks that still use it" '/etc/pam.d/sshd still names' dpkg --remove libpam-pwhash
prints "sshd still admits root" '\(root\)' ssh_password root root-secret
holds "and login a local user" pam login lou lou-second
