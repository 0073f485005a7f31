# shellcheck shell=bash
# One htpasswd file, read by Apache and by us: the same users and passwords get the same verdicts.
# shellcheck source=docker-test/host.sh
. /test/host.sh

install_package
users=/srv/users
settings "store = \"$users\"" 'unprefixed = "crypt"' 'app = "htpasswd"' 'hash.scheme = "bcrypt"' 'hash.iterations = 5'
printf '%s required pam_pwhash.so nodelay\n' auth account password > /etc/pam.d/test
install -m 640 -g www-data /dev/null $users

declare -A options=([apr1]=-m [bcrypt]=-B [sha1]=-s [des]=-d [sha256]=-2 [sha512]=-5)
for name in "${!options[@]}"; do quietly htpasswd -b "${options[$name]}" $users "$name" secret; done
hash=$(openssl passwd -apr1 secret)
printf '%s\n' "md5:$(openssl passwd -1 secret)" "remark:$hash:Ann Example" "crlf:$hash"$'\r' "  indented:$hash" \
    '' "#comment:$hash" "locked:!$hash" 'empty:' >> $users
quietly htpasswd -bp $users plain secret
forms=("${!options[@]}" md5 remark crlf indented)

echo welcome > /var/www/html/index.html
echo 'Listen 127.0.0.1:80' > /etc/apache2/ports.conf
cat > /etc/apache2/conf-enabled/members.conf <<END
ServerName localhost
<Location />
    AuthType Basic
    AuthName Members
    AuthUserFile $users
    Require valid-user
</Location>
END
quietly apache2ctl start
await curl -sSf --user apr1:secret http://127.0.0.1/

# Each prints "admitted" or "refused". Any other end is a fault of the set-up, and matches neither.
apaches() {
    case $(curl -s -o /dev/null -w '%{http_code}' --user "$1:$2" http://127.0.0.1/) in
    200) echo admitted ;;
    401) echo refused ;;
    *) echo 'a fault' ;;
    esac
}
ours() {
    case $(pam test "$1" "$2" 2>&1) in
    *'account management done'*) echo admitted ;;
    *'Authentication failure'* | *'User not known'*) echo refused ;;
    *) echo 'a fault' ;;
    esac
}

# agree VERDICT PASSWORD NAME...
agree() {
    local name verdicts status=0
    for name in "${@:3}"; do
        verdicts="$(apaches "$name" "$2") by Apache, $(ours "$name" "$2") by us"
        [ "$verdicts" = "$1 by Apache, $1 by us" ] || { echo "$name: $verdicts" && status=1; }
    done
    return $status
}
both() { holds "$1" agree "${@:2}"; }
each() { for name in "${@:2}"; do quietly pwhash user "$1" "$name" <<< second; done; }

both "every scheme and line form admits its password" admitted secret "${forms[@]}"
both "and refuses a near miss" refused secreT "${forms[@]}"
both "a comment, a lock, an empty hash and plain text admit nobody" refused secret '#comment' locked empty plain nemo
both "nor does an empty password" refused '' empty locked

before=$(cat $users)
each disable "${forms[@]}" empty
both "user disable stops both" refused secret "${forms[@]}" locked empty
each enable "${forms[@]}" empty
both "user enable admits them again" admitted secret "${forms[@]}"
holds "and restores the file, with the lock that it had" test "$(cat $users)" = "$before"
each enable locked
both "user enable also lifts a lock that was put there by hand" admitted secret locked

each disable apr1
each passwd "${forms[@]}"
both "a new password does not enable a user" refused second apr1
each enable apr1
each add new
both "user passwd and user add set a password for both" admitted second "${forms[@]}" new
both "and the old one is gone" refused secret "${forms[@]}"
holds "htpasswd verifies it too" htpasswd -vb $users new second
quietly pamtester test sha1 chauthtok <<< $'third-secret\nthird-secret'
both "a change through PAM holds for both" admitted third-secret sha1
each remove new
both "user remove stops both" refused second new

refused "a hash that Apache cannot read is not written" 'Apache cannot read' pwhash user add odd --hash '{PLAIN}secret'
refused "nor is a wrapped one" 'Apache cannot read a wrapped hash' pwhash wrap --yes

# The differences of which the command warns.
prints "an expiry comes with a warning" 'Apache ignores .expires' pwhash user set des --expires 2020-01-01
prints "and check repeats it" 'Apache ignores .expires.*des' bash -c 'pwhash check || true'
prints "since Apache admits that user" admitted apaches des second
prints "whom we refuse" refused ours des second
prints "disabling comes with a warning" 'htpasswd. enables' pwhash user disable md5
for name in des md5; do quietly htpasswd -b $users $name fourth; done
both "since htpasswd erases both the expiry and the disabling" admitted fourth des md5

settings "store = \"$users\""
for name in "${!options[@]}"; do quietly htpasswd -b "${options[$name]}" $users "$name" secret; done
refused "with no style set, wrap still leaves Apache's file alone" 'Apache cannot read a wrapped hash' pwhash wrap
each disable apr1
both "and user disable stops both" refused secret apr1
each enable apr1
each passwd apr1 bcrypt sha1 sha256 sha512
both "with no style set, each scheme's successor suits Apache" admitted second apr1 bcrypt sha1 sha256 sha512
