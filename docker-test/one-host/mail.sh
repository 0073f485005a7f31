# shellcheck shell=bash
# The manual's recipe for Dovecot and Postfix, with application passwords and other spellings.
# shellcheck source=docker-test/host.sh
. /test/host.sh

set_up_ann_and_dana
for name in ann dana; do mkhomedir_helper $name 0077; done
# A wrong password gets no delay, and the container has no IPv6.
printf '%s\n' 'listen = 127.0.0.1' 'auth_failure_delay = 0' 'service anvil {' 'unix_listener anvil-auth-penalty {' 'mode = 0' '}' '}' \
    > /etc/dovecot/conf.d/99-test.conf
postconf inet_protocols=ipv4 myhostname=localhost.localdomain mydestination=localhost
recipe Dovecot
sed -i '/^auth/s/$/ nodelay/' /etc/pam.d/dovecot

read_mail() { curl -sSk --user "$1:$2" "imaps://127.0.0.1/${3-}"; }
send_mail() {
    curl -sSk --ssl-reqd --user "$1:$2" --mail-from ann@localhost --mail-rcpt dana@localhost -T - smtp://127.0.0.1:587 <<< $'Subject: hello\r\n\r'
}
phone=$(pwhash user app-password add ann phone 2> /dev/null)
laptop=$(pwhash user app-password add ann laptop 2> /dev/null)

holds "a user with a second factor reads mail with an application password" eventually read_mail ann "$phone"
refused "but not with her password alone" 'Login denied' read_mail ann ann-secret
holds "she sends mail under her address" send_mail Ann.Lee@example.org "$laptop"
holds "and Postfix logs her one name" eventually grep -E 'sasl_username=ann$' /var/log/mail.log
refused "Postfix refuses her password alone" 'Login denied' send_mail ann ann-secret
for name in Dana DANA dana@example.org; do
    prints "$name reads that mail in the account dana" 'Subject: hello' eventually read_mail $name Dana-secret 'INBOX;MAILINDEX=1'
done
sqlite3 /var/lib/pwhash/users.db "INSERT INTO users (username, password) VALUES ('DANA', '$(openssl passwd -6 other-secret)')"
holds "a newcomer who has her name in other letters does not shut her out" read_mail Dana Dana-secret
refused "nor gets her mail" 'curl' read_mail DANA other-secret 'INBOX;MAILINDEX=1'
sqlite3 /var/lib/pwhash/users.db "DELETE FROM users WHERE username = 'DANA'"
refused "one user's application password is not another's" 'Login denied' read_mail dana "$phone"
prints "check finds no fault" 'stands for ann in dovecot' pwhash check --service dovecot ANN

quietly pwhash user app-password remove ann phone
refused "a revoked one stops" 'Login denied' read_mail ann "$phone"
holds "her other one goes on" read_mail ann "$laptop"
quietly pwhash user disable ann
refused "until she is disabled" 'Login denied' send_mail ann "$laptop"
holds "no log has one" absent -rF -e "$phone" -e "$laptop" /var/log

dpkg -x /test/released.deb /root/released
prints "the last release still reads the store" '^Dana ' /root/released/usr/bin/pwhash --config /dev/null user list
