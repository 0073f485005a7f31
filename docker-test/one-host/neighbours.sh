# shellcheck shell=bash
# The packaged profile beside pam_unix and pam_ldap, in Debian's own stacks for sshd, Dovecot and
# vsftpd: what is logged, and what fail2ban's filters match.
# shellcheck source=docker-test/daemons.sh
. /test/daemons.sh

echo '*.* /var/log/all' > /etc/rsyslog.d/all.conf
set_up_directory
start_slapd
nslcd
await_directory
set_up_accounts
pam-auth-update --enable ldap pwquality mkhomedir
mkhomedir_helper ann
mkhomedir_helper eve

start_sshd
start_vsftpd guest_enable=NO syslog_enable=YES xferlog_enable=YES
start_dovecot

# ann is in the store, lou in /etc/passwd and eve in LDAP. Each connects from an address of their own.
declare -A address=([ann]=127.0.0.11 [lou]=127.0.0.12 [eve]=127.0.0.13)
by_ssh() { sshpass -p "$2" ssh -b "${address[$1]}" -o PreferredAuthentications=password "$1@127.0.0.1" true; }
by_imap() { curl -sS --interface "${address[$1]}" --user "$1:$2" imap://127.0.0.1/; }
by_ftp() { curl -sS --interface "${address[$1]}" --user "$1:$2" ftp://127.0.0.1/; }
everywhere() { by_ssh "$1" "$1-secret" && by_imap "$1" "$1-secret" && by_ftp "$1" "$1-secret"; }

# Moves everything that was logged since the last call to /root/log.
take_log() {
    logger end-of-round
    await grep -q end-of-round /var/log/all
    cp /var/log/all /root/log
    : > /var/log/all
}
# matches FILTER: prints how often it matches ann, lou and eve
matches() {
    local found name
    found=$(fail2ban-regex --out ip /root/log "$1")
    for name in ann lou eve; do grep -cxF "${address[$name]}" <<< "$found" || true; done | xargs
}
filters=(pwhash pam-generic sshd dovecot vsftpd)
no_filter_matches() {
    local filter
    for filter in "${filters[@]}"; do [ "$(matches "$filter")" = '0 0 0' ] || { echo "$filter matches" && return 1; }; done
}

holds "a user of the store logs in by SSH, IMAP and FTP" everywhere ann
holds "so does a local user" everywhere lou
take_log
holds "no module logs a failure for them" absent -i 'authentication failure' /root/log
holds "and no filter matches" no_filter_matches

holds "an LDAP user logs in" everywhere eve
take_log
prints "our filter does not match her" '^0 0 0$' matches pwhash
prints "only pam_unix logs a failure for her, as it does without this package" '^pam_unix$' \
    sh -c "grep -i 'authentication failure' /root/log | grep -o 'pam_[a-z]*' | sort -u | xargs"

for name in ann lou eve; do
    for way in by_ssh by_imap by_ftp; do $way $name guess &> /dev/null & done
done
wait
await sh -c "[ \$(grep -c 'auth failed' /var/log/all) = 3 ] && [ \$(grep -c 'FAIL LOGIN' /var/log/all) = 3 ]"
take_log
prints "our filter counts each wrong password of the store's user once, and no other" '^3 0 0$' matches pwhash
prints "pam-generic counts everyone's once" '^3 3 3$' matches pam-generic
prints "so does sshd's filter" '^1 1 1$' matches sshd
for filter in dovecot vsftpd; do
    prints "$filter's filter counts the store's user as it counts a local one" '^([1-9]) \1 ' matches $filter
done

prints "check advises the profile that asks LDAP first" 'fix: run .pam-auth-update --enable pwhash-ldap-first' pwhash check
cp /etc/pam.d/common-auth /root
sed -i '/pam_ldap/s/minimum_uid=1000/minimum_uid=9000/' /etc/pam.d/common-auth
prints "but not where it would bypass an argument of pam_ldap" 'fix: this file has settings of your own' pwhash check
cp /root/common-auth /etc/pam.d
pam-auth-update --enable pwhash-ldap-first
holds "with the profile, it has no more to say about PAM" absent -E '^(warning|PROBLEM) +pam' <(pwhash check)
for name in ann lou eve; do holds "with LDAP asked first, $name logs in" everywhere $name; done
take_log
holds "and no module logs a failure for anyone" absent -i 'authentication failure' /root/log
holds "and no filter matches anyone" no_filter_matches
for name in ann lou eve; do refused "a wrong password of $name is still refused" 'Permission denied' by_ssh $name guess & done
wait
take_log
prints "sshd's filter counts each once" '^1 1 1$' matches sshd
prints "and the directory is asked once" '^1$' grep -c 'pam_ldap.*Authentication failure; user=eve' /root/log
prints "Ctrl-D brings no second prompt for her" '^1$' prompts_until_ctrl_d "pamtester other eve authenticate" root
pam-auth-update --disable ldap
prints "check warns if the profile outlasts pam_ldap's own" 'warning +pam: .*pwhash-ldap-first admits LDAP users' pwhash check
pam-auth-update --enable ldap
pam-auth-update --disable pwhash-ldap-first
holds "turning the profile off restores the stack" diff /root/common-auth /etc/pam.d/common-auth

for name in ann lou eve nemo; do
    prints "Ctrl-D at the prompt for $name brings no second one" '^1$' prompts_until_ctrl_d "pamtester other $name authenticate" root &
done
prints "nor does it in passwd" '^1$' prompts_until_ctrl_d passwd ann
wait

for name in ann lou; do
    refused "pam_pwquality checks $name's new password" 'shorter than' change_password $name abc
done
pam-auth-update --disable pwquality
prints "without it, passwd still changes a local password" 'updated successfully' passwd lou <<< $'lou-second\nlou-second'
passwd -d lou > /dev/null
holds "a local user with no password still gets no prompt" pamtester other lou authenticate < /dev/null

# Dovecot lower-cases the name before it asks PAM.
quietly pwhash user add John.Doe --hash "$(openssl passwd -6 secret)"
john() { curl -sS --user John.Doe:secret imap://127.0.0.1/; }
refused "Dovecot refuses a name with capitals" 'Login denied' john
holds "the log shows the name that it asked for" logged 'not in the store.* user=john.doe$'
echo 'auth_username_format = %u' >> /etc/dovecot/dovecot.conf
mkhomedir_helper John.Doe
doveadm reload
holds "with the manual's auth_username_format, that user logs in" eventually john

pam-auth-update --enable pwhash-ldap-first
quietly dpkg --remove libpam-pwhash
holds "removing the package also removes that profile's lines" absent -E 'pwhash|localuser|auth_err=die' /etc/pam.d/common-auth
holds "and the LDAP user still logs in" by_ssh eve eve-secret
