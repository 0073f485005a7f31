# shellcheck shell=bash
# One passwd-file, read by Dovecot and by us: the same users and passwords get the same verdicts.
# shellcheck source=docker-test/host.sh
. /test/host.sh

install_package
users=/srv/dovecot-users
settings "store = \"$users\"" 'unprefixed = "crypt"' 'hash.style = "dovecot"' 'hash.memory = "8MiB"'
printf '%s required pam_pwhash.so nodelay\n' auth account > /etc/pam.d/test
install -d -o 5000 -g 5000 /srv/mail
install -m 640 -g dovecot /dev/null $users

# Wrong passwords get no delay. A line without ids is left to the static userdb.
cat > /etc/dovecot/dovecot.conf <<END
protocols = imap
listen = 127.0.0.1
ssl = no
log_path = /var/log/dovecot.log
auth_failure_delay = 0
mail_location = maildir:/srv/mail/%u
mail_uid = 5000
mail_gid = 5000
passdb {
  driver = passwd-file
  args = $users
  default_fields = nodelay=y
}
userdb {
  driver = passwd-file
  args = $users
}
userdb {
  driver = static
}
service anvil {
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}
END

# line NAME TAIL, with the password "secret"
line() { echo "$1:$hash$2" >> $users; }
hash=$(doveadm pw -s SHA512-CRYPT -p secret)
forms=(bare colons shadow ids seven home spare full extras named quota reachable past)
line bare ''
line colons ::::::
line shadow :::::::
line ids :5000:5000
line seven :5000:5000:::::
line home :5000:5000::/srv/mail/home
line spare :5000:5000::/srv/mail/spare:::
line full ':5000:5000:Full Name:/srv/mail/full:/bin/false'
line extras :5000:5000::/srv/mail/extras::userdb_mail=maildir:/srv/mail/other
line named :nobody:nogroup::/srv/mail/named::'userdb_uid=5000 userdb_gid=5000'
line quota '::::::userdb_quota_rule=*:storage=1G'
line reachable ::::::allow_nets=192.0.2.0/24,127.0.0.0/8
line past ::::::delay_until=1

stopped=(nologin reason fail nets realnets delay noauth nameless valueless emptied)
line nologin ::::::nologin
line reason ':5000:5000::/srv/mail/reason::nologin=y reason=gone'
line fail ::::::fail
line nets ::::::allow_nets=192.0.2.0/24
line realnets ::::::allow_real_nets=192.0.2.0/24
line delay ::::::delay_until=4102444800
line noauth ::::::noauthenticate
line nameless ::::::user=
line valueless ::::::user
line emptied ::::::username=
line other '::::::password={PLAIN}another'

schemes=(untagged)
echo "untagged:$(openssl passwd -5 secret)" >> $users
for scheme in $(doveadm pw -l) SHA256.HEX SSHA.HEX PLAIN.B64 PLAIN-MD5.B64 SHA512-CRYPT.B64; do
    schemes+=("s-${scheme,,}")
    echo "s-${scheme,,}:$(doveadm pw -s "$scheme" -u "s-${scheme,,}" -p secret)" >> $users
done
# doveadm leaves out the length that this scheme needs.
sed -i 's/{PLAIN-TRUNC}/&6-/' $users

dovecot
await curl -sS --user bare:secret imap://127.0.0.1/

# change ARGUMENT...: our command. Dovecot looks at the file once a second, and goes by its time in seconds.
change() { quietly pwhash "$@" && changed=yes; }
changed=
reload() {
    [ -z "$changed" ] || { sleep 1.1 && touch $users; }
    changed=
}

# Each prints "admitted" or "refused". Any other end is a fault of the set-up, and matches neither.
dovecots() {
    local status=0
    curl -s --max-time 20 --user "$1:$2" imap://127.0.0.1/ > /dev/null || status=$?
    case $status in 0) echo admitted ;; 67) echo refused ;; *) echo "curl's status $status" ;; esac
}
ours() {
    case $(RHOST=127.0.0.1 pam test "$1" "$2" 2>&1) in
    *'account management done'*) echo admitted ;;
    *'Authentication failure'* | *'User not known'*) echo refused ;;
    *) echo 'a fault' ;;
    esac
}

# agree VERDICT PASSWORD NAME...
agree() {
    local name verdicts status=0
    for name in "${@:3}"; do
        verdicts="$(dovecots "$name" "$2") by Dovecot, $(ours "$name" "$2") by us"
        [ "$verdicts" = "$1 by Dovecot, $1 by us" ] || { echo "$name: $verdicts" && status=1; }
    done
    return $status
}
both() { reload && holds "$1" agree "${@:2}"; }

# What Dovecot's userdb has for the lines with ids.
userdb() { doveadm user ids seven home spare full extras named; }

both "every line form admits its password" admitted secret "${forms[@]}"
both "and refuses another" refused guess "${forms[@]}" nemo
both "each extra field that stops Dovecot stops us" refused secret "${stopped[@]}"
prints "we alone refuse a line with two passwords" refused ours other secret
both "each of ${#schemes[@]} schemes admits its password" admitted secret "${schemes[@]}"
both "and refuses a near miss" refused secreT "${schemes[@]}"

# A short line in Dovecot's layout keeps the empty columns that it was given.
lines() { sed '/^\(home\|full\):/s/:*$//' $users; }
is_as_before() { diff - /dev/fd/3 <<< "$1" 3<<< "$("$2")"; }
before=$(lines) known=$(userdb)
prints "Dovecot's userdb has the homes" /srv/mail/full userdb
for name in "${forms[@]}"; do change user disable "$name"; done
both "user disable stops every line form" refused secret "${forms[@]}"
holds "and the userdb gives what it gave before" is_as_before "$known" userdb
for name in "${forms[@]}"; do change user enable "$name"; done
both "user enable admits them again" admitted secret "${forms[@]}"
holds "and restores the file" is_as_before "$before" lines

for name in "${forms[@]}" nologin nets; do change user passwd "$name" <<< second; done
both "user passwd sets a password for both" admitted second "${forms[@]}"
both "the old one is gone" refused secret "${forms[@]}"
both "and the limits stay" refused second nologin nets
holds "and so does the userdb" is_as_before "$known" userdb

printf '%s\n' 'password required pam_pwhash.so' >> /etc/pam.d/test
quietly pamtester test extras chauthtok <<< $'third-secret\nthird-secret'
changed=yes
both "a change through PAM holds for both" admitted third-secret extras

change user add new <<< secret
change user add housed --uid 5000 --gid 5000 --home /srv/mail/housed <<< secret
change user add dated --expires 2099-01-01 <<< secret
both "user add makes users for both" admitted secret new housed dated
prints "the userdb has the new home" /srv/mail/housed doveadm user housed
for name in new housed dated; do change user disable $name; done
both "user disable stops them, in shadow's layout too" refused secret new housed dated
for name in new housed dated; do change user enable $name; done
both "and user enable admits them" admitted secret new housed dated
change user remove new
both "user remove stops both" refused secret new

refused "ageing, which Dovecot would read as a uid, is not written" 'as a uid' pwhash user set bare --max-days 90
refused "nor is a hash that Dovecot cannot read" 'Dovecot cannot read' \
    pwhash user set bare --hash "$(openssl passwd -apr1 secret)"

settings "store = \"$users\"" 'unprefixed = "crypt"'
for name in "${schemes[@]}"; do change --set hash.memory=8MiB user passwd "$name" <<< second; done
both "with no style set, the file is recognised and each new hash suits Dovecot" admitted second "${schemes[@]}"
change user add paused <<< second
change user disable paused
change user set paused --expires 2099-01-01
both "a disabled user who gains an expiry stays disabled" refused second paused
change user enable paused
both "until user enable" admitted second paused

# Dovecot reads less of a line in a file that is only a passdb.
sed -i '/^userdb {$/{N;/passwd-file/{N;N;d}}' /etc/dovecot/dovecot.conf
doveadm reload
has_no_homes() { absent "^home.*/srv/mail/full" <<< "$(userdb)"; }
await has_no_homes
await curl -sS --user bare:second imap://127.0.0.1/
spare=(shadow seven spare)
both "with no userdb in the file, lines with spare colons are admitted" admitted second "${spare[@]}"
for name in "${spare[@]}"; do change user disable "$name"; done
both "until user disable stops them" refused second "${spare[@]}"
holds "Dovecot never found a line that it could not read" absent -E 'invalid (UID|GID)|Unknown scheme' /var/log/dovecot.log
