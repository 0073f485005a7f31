# shellcheck shell=bash
# Debian's PostfixAdmin, on the databases for which the image's PHP has a driver.
# shellcheck source=docker-test/applications.sh
. /test/applications.sh

prepare_host
cd /usr/share/postfixadmin
as www-data php -S 127.0.0.1:80 -d opcache.enable=0 -t public &> /var/log/php.log &

# configure ENCRYPT
configure() {
    local type=${database/mysql/mysqli} name=app
    [ "$database" != sqlite ] || name=$sqlite_file
    cat > /etc/postfixadmin/config.local.php <<END
<?php
\$CONF = ['database_type' => '${type/postgresql/pgsql}', 'database_name' => '$name', 'database_host' => '127.0.0.1',
    'database_user' => 'app', 'database_password' => 'app-secret', 'database_prefix' => '$prefix', 'encrypt' => '$1',
    'emailcheck_resolve_domain' => 'NO', 'password_validation' => []] + \$CONF;
END
}
chmod -R a+rX /etc/postfixadmin
admin() { quietly as www-data php scripts/postfixadmin-cli.php "$@"; }
add_mailbox() { admin mailbox add "$1" --password "$2" --password2 "$2" --email-other '' --welcome-mail 0 "${@:3}"; }
theirs() {
    local form=(curl -sS -b /tmp/cookies -c /tmp/cookies http://127.0.0.1/users/login.php) token
    rm -f /tmp/cookies
    token=$("${form[@]}" | sed -n 's/.*name="token" value="\([^"]*\)".*/\1/p')
    "${form[@]}" -i -d "token=$token&lang=en" --data-urlencode "fUsername=$1" --data-urlencode "fPassword=$2" |
        sed -n 's/^Location: main.php.*/admitted/p; s/.*password is not correct.*/refused/p'
}

for kind in sqlite mysql; do
    create_database $kind
    prefix=
    [ $kind = sqlite ] || prefix=mail_
    prefixed=(${prefix:+"table_prefix = \"$prefix\""})
    configure md5crypt
    quietly as www-data php public/upgrade.php
    admin domain add example.com --password-expiry 0
    admin domain add example.org --password-expiry 30
    add_mailbox ann@example.com ann-secret --name Ann
    add_mailbox bob@example.com bob-secret --active 0
    add_mailbox cy@example.org "$quoted"
    grant SELECT ${prefix}mailbox ${prefix}domain
    use_app postfixadmin "${prefixed[@]}"

    both_admit "an ordinary user, in a domain with no expiry" ann@example.com ann-secret
    both_admit "a password with quotes, which has not expired" cy@example.org "$quoted"
    both_refuse "a wrong password" ann@example.com guess
    both_refuse "an inactive mailbox" bob@example.com bob-secret
    both_refuse "a local part alone" ann ann-secret
    shows "the domain is the group" ann@example.com '.groups == ["example.com"] and .displayname == "Ann"'
    SERVICE=smtp we_admit "a user to SMTP where there is no smtp_active" ann@example.com ann-secret

    refused "$kind: passwd is refused" 'manipulation error' change_password ann@example.com second-secret
    holds "$kind: and sends the user to PostfixAdmin" logged 'belongs to postfixadmin, so change it there'
    both_admit "the password that it left alone" ann@example.com ann-secret

    configure php_crypt
    grant 'UPDATE (password)' ${prefix}mailbox
    use_app postfixadmin "${prefixed[@]}" 'hash = { style = "crypt", scheme = "sha512-crypt" }' \
        'update = "UPDATE {table_prefix}mailbox SET password = :password WHERE username = :username"'
    prints "$kind: passwd, with the manual's \`update\`" 'altered successfully' change_password ann@example.com "new $quoted"
    quietly change_password bob@example.com second-secret
    both_admit "the new password" ann@example.com "new $quoted"
    both_refuse "the old password" ann@example.com ann-secret
    both_refuse "an inactive mailbox's new password" bob@example.com second-secret
    admin mailbox update ann@example.com --password third-secret --password2 third-secret
    both_admit "a password that PostfixAdmin changed" ann@example.com third-secret

    # PostfixAdmin leaves these two rules to the mail server.
    admin domain update example.org --active 0
    we_refuse "a mailbox of an inactive domain" cy@example.org "$quoted"
    admin domain update example.org --active 1
    sql "UPDATE ${prefix}mailbox SET password_expiry = '$(date -ud '2 minutes ago' '+%F %R')'"
    refused "$kind: we refuse an expired password" 'new one required' pam app cy@example.org "$quoted"
    use_app postfixadmin "${prefixed[@]}" 'app_config = "/etc/postfixadmin/config.inc.php"'
    for expiry in YES NO; do
        echo "\$CONF['password_expiration'] = '$expiry';" >> /etc/postfixadmin/config.local.php
        quietly pwhash sync --groups-only
        [ $expiry = NO ] || we_refuse "that password while its settings turn expiry on" cy@example.org "$quoted"
    done
    both_admit "that password once they turn it off" cy@example.org "$quoted"
    use_app postfixadmin+no_expiry "${prefixed[@]}"
    we_admit "that password with no_expiry" cy@example.org "$quoted"

    # The columns that version 4 adds.
    sql "ALTER TABLE ${prefix}mailbox ADD COLUMN smtp_active BOOLEAN NOT NULL DEFAULT 1;
        ALTER TABLE ${prefix}mailbox ADD COLUMN totp_secret VARCHAR(255)"
    SERVICE=smtp we_admit "a user to SMTP while smtp_active is set" ann@example.com third-secret
    sql "UPDATE ${prefix}mailbox SET smtp_active = 0"
    SERVICE=smtp we_refuse "that user once it is cleared" ann@example.com third-secret
    we_admit "that user to other services" ann@example.com third-secret
    sql "UPDATE ${prefix}mailbox SET totp_secret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ'"
    we_refuse "a password alone from a user with a TOTP seed" ann@example.com third-secret
    SERVICE=one-factor we_admit "that user where the stack waives it" ann@example.com third-secret
    rm -rf /var/lib/pwhash/codes
    we_admit "that user with the code" ann@example.com "third-secret$(oathtool --totp -b GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ)"

    sql "ALTER TABLE ${prefix}domain RENAME COLUMN active TO alive"
    is_fault "another schema" ann@example.com third-secret '(no such|Unknown) column.*active'
    : > /var/log/auth.log
done
