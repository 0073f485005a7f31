# shellcheck shell=bash
# The same users and passwords, put to slapd under its password policy and to an import of its export.
# shellcheck source=docker-test/host.sh
. /test/host.sh

install_package
mkdir -p /srv/ldap
cd /srv
export LDAPURI=ldap://127.0.0.1
admin=(-x -D 'cn=admin,dc=test' -w admin-secret)

cat > slapd.conf <<END
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload ppolicy
database mdb
suffix dc=test
rootdn cn=admin,dc=test
rootpw admin-secret
directory /srv/ldap
access to * by self write by * read
lastbind on
overlay ppolicy
ppolicy_default cn=strict,dc=test
END

ago() { date -u +%Y%m%d%H%M%SZ -d "$1 days ago"; }
policy() { printf '%s\n' "dn: cn=$1,dc=test" objectClass:{device,pwdPolicy} "cn: $1" 'pwdAttribute: userPassword' "${@:2}" ''; }
entry() { printf '%s\n' "dn: uid=$1,dc=test" objectClass:{account,simpleSecurityObject} "uid: $1" "userPassword: $2" "${@:3}" ''; }

# user NAME VERDICT [LINE]..., with the password pw-test-1
user() {
    echo "$1 pw-test-1 $2" >> verdicts
    entry "$1" "$(slappasswd -s pw-test-1)" "${@:3}"
}
under() { echo "pwdPolicySubentry: cn=$1,dc=test"; }

{
    printf '%s\n' 'dn: dc=test' 'objectClass: domain' 'dc: test' ''
    policy strict 'pwdLockout: TRUE' 'pwdMaxFailure: 3' 'pwdMaxAge: 7776000' 'pwdMustChange: TRUE'
    policy timed 'pwdLockout: TRUE' 'pwdLockoutDuration: 604800' 'pwdMaxIdle: 2592000'
    policy lax
    user ok admitted "pwdChangedTime: $(ago 10)"
    user within admitted "pwdStartTime: $(ago 5)" "pwdEndTime: $(ago -5)"
    user locked refused 'pwdAccountLockedTime: 000001010000Z'
    user guessed refused
    user ended refused "pwdEndTime: $(ago 1)"
    user early refused "pwdStartTime: $(ago -5)"
    user aged refused "pwdChangedTime: $(ago 100)"
    user reset change 'pwdReset: TRUE' "pwdChangedTime: $(ago 100)"
    user delayed refused "pwdAccountTmpLockoutEnd: $(ago -1)"
    user held refused "$(under timed)" "pwdAccountLockedTime: $(ago 1)"
    user freed admitted "$(under timed)" "pwdAccountLockedTime: $(ago 10)"
    user idle refused "$(under timed)" "pwdLastSuccess: $(ago 40)"
    user busy admitted "$(under timed)" "pwdLastSuccess: $(ago 2)"
    user exempt admitted "$(under lax)" 'pwdReset: TRUE' "pwdChangedTime: $(ago 100)" "pwdAccountLockedTime: $(ago 1)"
    entry bang '!bang'
    entry star '*star'
    entry untagged "$(openssl passwd -6 pw-test-1)"
    printf '%s\n' 'bang !bang admitted' 'star *star admitted' 'untagged pw-test-1 refused' 'ok wrong refused' >> verdicts
} > users.ldif
quietly slapadd -f slapd.conf -l users.ldif
slapd -f slapd.conf -h $LDAPURI
await ldapwhoami "${admin[@]}"

# Each prints admitted, change or refused, or else what went wrong.
theirs() {
    local output
    output=$(ldapwhoami -x -e ppolicy -D "uid=$1,dc=test" -w "$2" 2>&1) || true
    case $output in
        *'Invalid credentials'*) echo refused ;;
        *'must be changed'*) echo change ;;
        dn:*) echo admitted ;;
        *) echo "$output" ;;
    esac
}
ours() {
    local output
    output=$(pam test "$1" "$2" 2>&1) || true
    case $output in
        *'Authentication failure'*) echo refused ;;
        *'new one required'*) echo change ;;
        *'account management done'*) echo admitted ;;
        *) echo "$output" ;;
    esac
}
both() { echo "slapd: $(theirs "$@"), pwhash: $(ours "$@")"; }
agree() { prints "$1: $2 with $3: $4" "^slapd: $4, pwhash: $4$" both "$2" "$3"; }

use_import() {
    settings "store = \"/srv/$1.db\""
    quietly pwhash import "$1.ldif" --default-policy cn=strict,dc=test
}
printf '%s required pam_pwhash.so nodelay\n' auth account > /etc/pam.d/test

for _ in 1 2 3; do theirs guessed wrong > /dev/null; done
slapcat -f slapd.conf > slapcat.ldif
ldapsearch "${admin[@]}" -b dc=test '*' + > ldapsearch.ldif
ldapsearch "${admin[@]}" -b dc=test > plain.ldif
for source in slapcat ldapsearch; do
    use_import $source
    while read -r name password verdict; do agree $source "$name" "$password" "$verdict"; done < verdicts
done
prints "the report names a user whom slapd locked out" 'taken as disabled: guessed: locked out' \
    pwhash import slapcat.ldif --dry-run --store /srv/none.db
refused "a plain search, which hides locks, is not imported" 'hides locks' pwhash import plain.ldif --dry-run --store /srv/none.db

# The import is a copy, so each change is made on both sides.
quietly ldappasswd -x -D uid=reset,dc=test -w pw-test-1 -s new-Secret-22
quietly pwhash user passwd reset <<< new-Secret-22
agree passwd reset new-Secret-22 admitted
agree passwd reset pw-test-1 refused

quietly pwhash user add added --hash "$(slappasswd -s new-Secret-22)"
entry added "$(slappasswd -s new-Secret-22)" "$(under lax)" | quietly ldapadd "${admin[@]}"
agree 'user add' added new-Secret-22 admitted

quietly pwhash user disable ok
printf '%s\n' 'dn: uid=ok,dc=test' 'replace: pwdAccountLockedTime' 'pwdAccountLockedTime: 000001010000Z' |
    quietly ldapmodify "${admin[@]}" -e relax
agree 'user disable' ok pw-test-1 refused
