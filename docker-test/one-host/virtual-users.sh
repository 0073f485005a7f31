# shellcheck shell=bash
# vsftpd and OpenVPN with their stacks from pam.d/, for users who have no account.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

start_syslog
install_package
pam-auth-update --remove pwhash
use_stacks vsftpd openvpn
quietly pwhash user add ann <<< ann-secret
prints "ann has the default hash" 'argon2id.v=19.m=65536,t=3,p=4' sqlite3 /var/lib/pwhash/users.db 'SELECT password FROM users'
holds "and no account" not getent passwd ann

start_vsftpd
prints "vsftpd serves a virtual user" '^welcome$' ftp ann:ann-secret
refused "vsftpd refuses a wrong password" 530 ftp ann:guess
refused "vsftpd refuses an unknown user" 530 ftp nemo:ann-secret
prints "the fail2ban filter finds those" '^127.0.0.1$' fail2ban-regex --out ip /var/log/auth.log pwhash

quietly pwhash user add big --hash "$(pwhash hash --memory 256MiB --iterations 1 <<< big-secret)"
holds "a hash of 256 MiB works elsewhere" pam vsftpd big big-secret
refused "but not under vsftpd's address-space limit" 530 ftp big:big-secret
holds "and the log says why" logged 'pam_pwhash.*memory.* user=big$'

prints "OpenVPN admits a user" "succeeded for username 'ann'" vpn ann ann-secret
prints "OpenVPN refuses a wrong password" 'verification failed' vpn ann guess

quietly pwhash sync
for stack in vsftpd openvpn; do
    faillock --user ann --reset
    holds "$stack: ann logs in, now with an account" pam $stack ann ann-secret
    for guess in 1 2 3; do pam $stack ann "guess-$guess" &> /dev/null & done
    wait
    refused "$stack: three wrong passwords lock her out" 'Authentication failure' pam $stack ann ann-secret
done
