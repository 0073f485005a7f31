# shellcheck shell=bash
# vsftpd and OpenVPN with their stacks from pam.d/, for users who have no account.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

start_syslog
install_package
pam-auth-update --disable pwhash pwhash-password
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

prints "OpenVPN admits a user" 'PAM succeeded' vpn ann ann-secret
holds "and did not wait for PAM meanwhile" grep -q "authentication deferred for username 'ann'" /srv/server.log
prints "OpenVPN refuses a wrong password" 'PAM rejected' vpn ann guess

for stack in vsftpd openvpn; do
    guess_ten_times $stack ann
    refused "$stack: after ten wrong passwords that address waits" 'Authentication failure' pam $stack ann ann-secret
    RHOST=192.0.2.8 holds "$stack: another does not" pam $stack ann ann-secret
    quietly pwhash user unlock ann
    holds "$stack: the command that the stack names ends the wait" pam $stack ann ann-secret
done
quietly pwhash sync

# A second store, with another ann in it, kept apart as the manual says.
settings '[accounts]' 'allowed_groups = ["dev"]'
quietly pwhash user set ann --groups dev
echo "ann:$(openssl passwd -6 ftp-secret)" > /srv/ftp-users
echo 'store = "/srv/ftp-users"' > /etc/pwhash/vsftpd.toml
sed -i '/^[^#]/s,pam_pwhash.so,& config=/etc/pwhash/vsftpd.toml,' /etc/pam.d/vsftpd
use_stacks login
prints "a store with its own settings file does not get the machine's allowed_groups" '^welcome$' ftp ann:ftp-secret
for guess in {1..10}; do ftp "ann:guess-$guess" &> /dev/null & done
wait
refused "after ten wrong passwords its ann waits" 530 ftp ann:ftp-secret
RHOST=127.0.0.1 holds "but not the machine's ann" pam login ann ann-secret
